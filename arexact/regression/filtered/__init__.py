"""Regression through the Kalman filter, for any process: on a grid, and by REML."""
