"""What a circuit costs, as users read it."""

from __future__ import annotations

import dataclasses


@dataclasses.dataclass(frozen=True)
class Cost:
    """What a compiled circuit costs.

    Example:
        >>> cost = cirq_diag.compile(cirq.CCZ).cost
        >>> cost.two_qubit_gates, cost.estimated_fidelity
        (6, None)

    Attributes:
        cnots: The CNOTs in its network, before lowering.
        two_qubit_gates: The two-qubit gates in the circuit.
        two_qubit_depth: The layers of those gates.
        lower_bound: A CNOT count that no network for these parities beats, with any wiring.
        method: The construction that won, for people to read.
        max_error: The most that any basis state's phase is off, in radians, given `global_phase()`.
        estimated_fidelity: The chance that no gate fails and no qubit decays, as far as the
            calibration gives those, or None without one. Only a whole program's counts readout.
        duration_ns: The circuit's time, or None without gate times.
    """

    cnots: int
    two_qubit_gates: int
    two_qubit_depth: int
    lower_bound: int
    method: str
    max_error: float
    estimated_fidelity: float | None
    duration_ns: float | None = None
