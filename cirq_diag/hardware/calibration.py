"""Two-qubit error rates, from Google's calibrations or from a plain mapping."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cirq_diag.networks.graph import Edge

_TYPICAL_ERROR = 0.01


def _metric(gate: str) -> str:
    return f"two_qubit_parallel_{gate.removesuffix('_inv')}_gate_xeb_pauli_error_per_cycle"


def is_google(calibration: Any) -> bool:
    return isinstance(calibration, Mapping) and hasattr(calibration, "timestamp")


def calibrated_gates(calibration: Any, gates: Sequence[str]) -> list[str]:
    """Returns those of `gates` that a Google calibration measured, the most accurate first."""
    if not is_google(calibration):
        return []
    measured = [gate for gate in gates if _metric(gate) in list(calibration)]
    return sorted(measured, key=lambda gate: np.median(list(calibration[_metric(gate)].values())))


def checked_rate(rate: Any, pair: Any) -> float:
    if isinstance(rate, Sequence) and len(rate) == 1:
        (rate,) = rate
    if isinstance(rate, bool) or not isinstance(rate, numbers.Real) or not 0 <= float(rate) <= 1:
        raise ValueError(f"The error rate of {pair} must be a number from 0 to 1, got {rate!r}.")
    return float(rate)


def listed_rates(calibration: Any, gate: str) -> Mapping[Any, Any]:
    """Returns rates by pair. A gate that was not measured takes those of the best that was."""
    if is_google(calibration):
        measured = calibrated_gates(calibration, [gate])
        measured = measured or calibrated_gates(calibration, ["cz", "sycamore", "sqrt_iswap"])
        if not measured:
            raise ValueError(f"The calibration has no two-qubit metric such as {_metric('cz')}.")
        return calibration[_metric(measured[0])]
    if not isinstance(calibration, Mapping):
        raise TypeError(
            "calibration must be a cirq_google.Calibration or a mapping from qubit pairs to error "
            f"rates, got {type(calibration).__name__}."
        )
    return calibration


def completed(rates: Mapping[Edge, float], edges: Sequence[Edge]) -> dict[Edge, float]:
    """Returns a rate for every edge.

    Where most edges are listed, one that is not has probably failed its calibration, and counts
    as the worst. Where only a few are, the rest count as typical.
    """
    if not rates:
        raise ValueError("The calibration has no error rate for any coupled pair of the device.")
    default = max(rates.values()) if 2 * len(rates) > len(edges) else _TYPICAL_ERROR
    return {edge: rates.get(edge, default) for edge in edges}
