"""The mathematics of GOLD: action sets, the perturbation, the pool and the step rules."""
