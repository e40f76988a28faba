"""GOLD with nothing to tune.

The loop is the paper's. What differs is how a reward moves the pivot: in place of a step size,
each channel keeps a belief about what one more unit of money would earn there, and the pivot goes
to where that is one unit. The size of the probes follows from how unsure the belief is.
"""
