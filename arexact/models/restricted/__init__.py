"""The restricted likelihood ratio for an autoregression, after Chen and Deo."""
