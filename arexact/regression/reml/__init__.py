"""Restricted maximum likelihood. Other code enters through ``engines``."""
