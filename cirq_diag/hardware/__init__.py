"""Devices as abstract topologies, and the choice of qubits on them."""
