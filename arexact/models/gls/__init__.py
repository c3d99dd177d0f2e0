"""Regression with stationary or unit-root errors, and calibrated inference."""
