"""How the data become a Gaussian response, and how answers come back."""
