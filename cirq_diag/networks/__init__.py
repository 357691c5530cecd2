"""Constructions of parity networks: dense, sparse, and for products."""
