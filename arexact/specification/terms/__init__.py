"""The columns of a regression: trends, seasons, regressors and interventions."""
