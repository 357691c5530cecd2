"""Searches with compiled hot loops. They load numba, so import them only where they run."""
