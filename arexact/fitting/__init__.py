"""A fitted model: its estimates, its record of answers, and its predictions."""
