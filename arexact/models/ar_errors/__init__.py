"""Regression with AR errors: Dufour and King (1991), Dufour and Neifar (2003)."""
