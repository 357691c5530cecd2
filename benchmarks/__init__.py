"""Measures cirq_diag beside its peers. `make bench` runs it."""
