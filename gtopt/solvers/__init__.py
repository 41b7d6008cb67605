"""Scenario → Schedule: the solver interface, the registry, and the two DP solvers."""
