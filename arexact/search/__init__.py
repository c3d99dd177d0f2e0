"""Inverting a test of the AR vector, maximising its p-value, and projecting its region."""
