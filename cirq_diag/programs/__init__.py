"""Whole programs, from the call to its result."""
