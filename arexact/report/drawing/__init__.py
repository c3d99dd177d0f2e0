"""Drawing. Each function takes numbers, and matplotlib is imported only when one is called."""
