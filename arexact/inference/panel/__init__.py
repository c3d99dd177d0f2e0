"""Effects in a panel of treated and untreated units, tested by reassigning the starts."""
