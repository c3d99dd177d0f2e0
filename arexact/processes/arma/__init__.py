"""ARMA(1,1) errors."""
