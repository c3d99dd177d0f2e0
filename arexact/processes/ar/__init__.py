"""Autoregressive errors."""
