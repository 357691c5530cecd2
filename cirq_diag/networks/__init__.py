"""CNOT parity networks on integer wires. Nothing here knows Cirq or angles."""
