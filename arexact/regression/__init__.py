"""Regressors, linear restrictions, and estimation by GLS and REML."""
