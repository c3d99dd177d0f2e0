"""What a model is: its outcome, its terms, and who is treated when."""
