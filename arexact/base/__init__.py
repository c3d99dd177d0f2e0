"""All contact with pandas, patsy and statsmodels."""
