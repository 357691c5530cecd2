"""Searches whose hot loops are compiled."""
