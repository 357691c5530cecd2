"""What a Pauli network is, and the searches for one."""
