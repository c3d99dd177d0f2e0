"""What would have happened, learned from the earlier rows and from controls."""
