"""Whole circuits that are made of diagonals."""
