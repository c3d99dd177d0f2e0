"""From the user's data to checked arrays in time order."""
