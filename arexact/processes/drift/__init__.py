"""Errors whose level or slope wanders."""
