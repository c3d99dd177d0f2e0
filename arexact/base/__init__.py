"""All contact with statsmodels, pandas and patsy, shared by the four models."""
