"""The calibrated likelihood ratio, ``method="lr"``."""
