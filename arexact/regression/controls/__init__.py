"""Regression on control series whose weights are part of the errors."""
