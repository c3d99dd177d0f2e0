"""Arrays in, numbers out. Private, and built on NumPy and SciPy alone."""
