"""What tests and confidence procedures return."""
