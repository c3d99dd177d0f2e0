"""The worst-case laws behind ``method="t"``."""
