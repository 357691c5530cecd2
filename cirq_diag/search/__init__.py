"""The searches, as kernels on integer wires, each with the problem that it solves."""
