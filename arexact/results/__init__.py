"""The statsmodels Model and Results, and the questions that users put to them."""
