"""What a device is: its qubits, its gates and their errors."""
