"""Summaries and plots, as functions of a fit."""
