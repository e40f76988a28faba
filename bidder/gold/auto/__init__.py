"""GOLD with nothing to tune.

The loop is the paper's: a perturbed pivot, the pool, one update a tick. In place of a step size, a
model says what one more unit of money would earn, and the pivot goes to where that is one unit.
docs/learning.md gives the equations.
"""
