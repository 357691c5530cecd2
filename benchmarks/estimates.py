"""Corrected expectation values on Willow, beside Mitiq's at the same number of shots.

Mitiq needs the lowest Cirq, so this runs as a command of its own, in that environment.
"""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Sequence

import cirq
import networkx as nx
import numpy as np

import cirq_diag
from workloads import noisy_willow, programs
from workloads.operators import WILLOW

_SHOTS = 200_000
_SEEDS = range(3)
# As in ours, the readout's calibration gets a tenth of the shots.
_CALIBRATION_SHOTS = _SHOTS // 10
_CASES: dict[str, Callable[[], cirq.Circuit]] = {
    "Ising quench, chain of 8": lambda: programs.ising_quench(nx.path_graph(8), 6),
    "Ising quench, ladder of 6": lambda: programs.ising_quench(nx.ladder_graph(3), 5),
    "Heisenberg quench, chain of 7": lambda: programs.heisenberg_quench(nx.path_graph(7), 4),
    "Heisenberg quench, ring of 6": lambda: programs.heisenberg_quench(nx.cycle_graph(6), 4),
    "QAOA, cubic graph of 8": lambda: programs.annealed_qaoa(nx.cubical_graph(), 2),
    "QAOA, all pairs of 6": lambda: programs.annealed_qaoa(nx.complete_graph(6), 2),
}


def _supports(program: cirq.Circuit) -> list[tuple[int, ...]]:
    """Returns each qubit, and each pair that has a gate."""
    operations = (op for op in program.all_operations() if len(op.qubits) == 2)
    pairs = {tuple(sorted(qubit.x for qubit in op.qubits)) for op in operations}
    return [*((qubit.x,) for qubit in sorted(program.all_qubits())), *sorted(pairs)]


def _signs(hardware: cirq.Sampler, circuit: cirq.Circuit, shots: int) -> np.ndarray:
    return 1.0 - 2 * hardware.run(circuit, repetitions=shots).measurements["m"]


def _by_mitiq(program: cirq.Circuit, supports: Sequence[tuple[int, ...]], seed: int) -> list:
    """Returns the values of each of Mitiq's usual recipes, on our native circuit.

    The readout is corrected first, by each qubit's two measured error rates.
    """
    from mitiq import zne

    hardware = noisy_willow.NoisyWillow(seed)
    measured = program + cirq.Moment(cirq.measure(*sorted(program.all_qubits()), key="m"))
    native = cirq_diag.compile_circuit(measured, WILLOW).circuit
    readout = native[-1:]
    flipped = cirq.Circuit(cirq.X.on_each(readout.all_qubits())) + readout
    zero, one = (_signs(hardware, c, _CALIBRATION_SHOTS // 2).mean(0) for c in (readout, flipped))

    def means(scale: float, shots: int) -> list[float]:
        folded = zne.scaling.fold_global(native[:-1], scale) + readout
        signs = (2 * _signs(hardware, folded, shots) - zero - one) / (zero - one)
        return [signs[:, support].prod(axis=1).mean() for support in supports]

    by_extrapolation = []
    inference = zne.inference
    exponential = functools.partial(inference.ExpFactory.extrapolate, asymptote=0)
    for scales, extrapolate in (
        ([1, 2, 3], inference.RichardsonFactory.extrapolate),
        ([1, 3], inference.LinearFactory.extrapolate),
        ([1, 3], exponential),
    ):
        table = [means(scale, (_SHOTS - _CALIBRATION_SHOTS) // len(scales)) for scale in scales]
        by_extrapolation.append([extrapolate(scales, column) for column in np.transpose(table)])
    return by_extrapolation


def _errors(program: cirq.Circuit) -> list[float]:
    """Returns the root mean square error raw, ours and Mitiq's best, and our share of outliers."""
    supports = _supports(program)
    observables = [cirq.PauliString(cirq.Z(cirq.q(k)) for k in each) for each in supports]
    ideal = np.real(cirq.Simulator().simulate_expectation_values(program, observables))
    raw, ours, errors, theirs = [], [], [], []
    for seed in _SEEDS:
        sampler = cirq_diag.DeviceSampler(
            noisy_willow.NoisyWillow(seed), WILLOW, twirls=16, seed=seed
        )
        raw.append(sampler.sample_expectation_values(program, observables, num_samples=_SHOTS)[0])
        estimates = sampler.estimate(program, observables, repetitions=_SHOTS)
        ours.append(estimates.values[0])
        errors.append(estimates.errors[0])
        theirs.append(_by_mitiq(program, supports, seed))

    def missed(values: Sequence) -> float:
        return float(np.sqrt(np.mean((np.array(values) - ideal) ** 2)))

    outliers = np.mean(np.abs(np.array(ours) - ideal) > 2 * np.array(errors))
    return [missed(raw), missed(ours), min(map(missed, np.swapaxes(theirs, 0, 1))), float(outliers)]


if __name__ == "__main__":
    print(json.dumps({name: _errors(make()) for name, make in _CASES.items()}))
