"""What a parity network is and costs, and the beam searches for one."""
