"""Numerics that know nothing of time series."""
