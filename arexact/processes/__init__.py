"""What the errors are: their covariance, their parameter space, and how to simulate them."""
