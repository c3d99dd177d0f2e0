"""Null distributions: of quadratic forms, of F statistics, and by simulation."""
