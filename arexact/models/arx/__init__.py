"""Monte Carlo tests in dynamic regressions: Kiviet and Dufour (1997)."""
