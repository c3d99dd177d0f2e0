"""Least-squares t and F tests of a dynamic regression, by conditional Monte Carlo."""
