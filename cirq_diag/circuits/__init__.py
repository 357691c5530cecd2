"""From parity networks to Cirq circuits in each gate set."""
