"""What dates the rows, their order, and the calendar that they follow."""
