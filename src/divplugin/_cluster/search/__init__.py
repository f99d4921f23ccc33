"""Searches: hits, reading deep, and look-ups by id."""
