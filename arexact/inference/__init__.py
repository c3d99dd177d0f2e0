"""Tests and confidence sets on arrays, and the objects that they return."""
