"""`DeviceSampler`: runs the user's own circuits on a device."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_diag.hardware import adapters
from cirq_diag.ir.program import SAME_BITS, Bit
from cirq_diag.lowering import symbols
from cirq_diag.programs import compile_circuit, formulas, reading

_REMEMBERED = 64
_OPTIONS = ("objective", "gateset", "effort", "ancillas", "atol", "max_error", "seed", "progress")


@dataclasses.dataclass(frozen=True)
class _Job:
    """A native circuit in bare symbols, what they stand for, and what is left to do on the bits."""

    circuit: cirq.FrozenCircuit
    expressions: dict[str, sympy.Expr]
    other_names: Sequence[str]
    classical: Sequence[tuple[Bit, Bit]]

    def sweep(self, resolvers: Sequence[cirq.ParamResolver]) -> cirq.Sweep:
        points = formulas.Points(resolvers)
        own = symbols.sweep(
            [*self.expressions], points.exponents([*self.expressions.values()]), "unused"
        )
        return cirq.Zip(
            *own.sweeps, *(cirq.Points(name, points.named(name)) for name in self.other_names)
        )


def _finished(records: Any, cnots: Sequence[tuple[Bit, Bit]]) -> dict[str, np.ndarray]:
    """Returns the records as if the CNOTs had come before the measurements."""
    found = {key: np.array(bits) for key, bits in records.items()}
    for control, target in cnots:
        flips = found[control.key][..., control.position] != control.is_inverted
        found[target.key][..., target.position] ^= flips
    return found


class DeviceSampler(cirq.Sampler):
    """A sampler that compiles each circuit once for a device, and runs it on another sampler.

    It sends only bare symbols, with a sweep of their values, so any formula makes one job. The
    results have the user's own keys and parameters. CNOTs that only a measurement follows are done
    on the measured bits instead.

    Args:
        sampler: Runs native circuits, such as `engine.get_sampler(name)`.
        device: As for `compile`.
        options: Those of `compile_circuit`.
    """

    def __init__(self, sampler: cirq.Sampler, device: Any, **options: Any) -> None:
        if not isinstance(sampler, cirq.Sampler):
            raise TypeError(f"sampler must be a cirq.Sampler, got {type(sampler).__name__}.")
        self._sampler, self._device = sampler, device
        self._calibration, self._context = (
            options.pop("calibration", None),
            options.pop("context", None),
        )
        if unknown := [name for name in options if name not in _OPTIONS]:
            raise TypeError(f"{unknown[0]!r} is no option of compile_circuit.")
        self._options = compile_circuit.checked_options(**options)
        if not adapters.is_unconstrained(device):
            adapters.topology_of(device, self._options.gateset, self._calibration, ())
        self._jobs: list[tuple[cirq.FrozenCircuit, _Job]] = []

    def _job(self, program: cirq.AbstractCircuit) -> _Job:
        # Not every gate has a hash, so circuits are compared.
        frozen = reading.checked_circuit(program).freeze()
        job = next((job for known, job in reversed(self._jobs) if known == frozen), None)
        if job is None:
            qubits, options = compile_circuit.qubits_of(frozen), self._options
            topology = adapters.topology_of(
                self._device, options.gateset, self._calibration, qubits, options.ancillas
            )
            entry = compile_circuit.best_entry(frozen, topology, options, self._context, SAME_BITS)
            circuit, expressions, others = formulas.bare(entry.circuit())
            job = _Job(circuit.freeze(), expressions, others, entry.price.program.bit_cnots)
            self._jobs = [*self._jobs[1 - _REMEMBERED :], (frozen, job)]
        return job

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Returns a result for each point of `params`, from one job."""
        if not reading.checked_circuit(program).has_measurements():
            raise ValueError("Circuit has no measurements to sample. Add cirq.measure to it.")
        job, resolvers = self._job(program), list(cirq.to_resolvers(params))
        if not resolvers:
            return []
        results = self._sampler.run_sweep(job.circuit, job.sweep(resolvers), repetitions)
        return [
            cirq.ResultDict(params=resolver, records=_finished(result.records, job.classical))
            for resolver, result in zip(resolvers, results, strict=True)
        ]
