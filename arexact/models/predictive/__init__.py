"""The regression of an outcome on the last value of one persistent predictor."""
