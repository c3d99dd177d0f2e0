"""The user's frames and formulas as checked arrays, on one calendar."""
