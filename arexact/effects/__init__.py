"""What is asked of an intervention: windows, means, totals, placebos and event studies."""
