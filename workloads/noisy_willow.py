"""The distribution of measured bits under Google's noise model, with no shot noise."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

from workloads import noise
from workloads.operators import WILLOW


def dealt(chances: Sequence[float], repetitions: int, rng: np.random.Generator) -> np.ndarray:
    """Returns an outcome for each repetition, in random order, and each as often as it is due."""
    edges = np.rint(np.cumsum(chances) / np.sum(chances) * repetitions).astype(int)
    return rng.permutation(np.repeat(np.arange(len(edges)), np.diff(edges, prepend=0)))


@functools.cache
def _paulis(qubits: int) -> np.ndarray:
    one = [cirq.unitary(gate) for gate in (cirq.I, cirq.X, cirq.Y, cirq.Z)]
    return np.array(one if qubits == 1 else [np.kron(a, b) for a in one for b in one])


def _transfer(kraus: Sequence[np.ndarray]) -> np.ndarray:
    """Returns what a channel does to the coefficients of the Pauli strings in a state."""
    size = len(kraus[0])
    paulis = _paulis(size // 2)
    images = sum(operator @ paulis @ operator.conj().T for operator in kraus)
    return np.einsum("aij,bji->ab", paulis, images).real / size


@functools.cache
def _error(qubits: tuple[cirq.Qid, ...]) -> np.ndarray:
    """Returns what the model adds to a CZ or to a pulse, apart from decay."""
    gate = cirq.CZ(*qubits) if len(qubits) == 2 else noise.PULSE(*qubits)
    total = np.eye(4 ** len(qubits))
    for added in noise.added_to(gate, WILLOW):
        if not isinstance(added.gate, cirq.KrausChannel):
            total = _transfer(cirq.kraus(added)) @ total
    return total


@functools.cache
def _decay(qubit: cirq.Qid, nanos: float) -> np.ndarray:
    """Returns relaxation and dephasing, which compose: the model's own for a pulse, raised."""
    channels = noise.added_to(noise.PULSE(qubit), WILLOW)
    (decay,) = (op for op in channels if isinstance(op.gate, cirq.KrausChannel))
    values, vectors = np.linalg.eig(_transfer(cirq.kraus(decay)))
    power = nanos / noise.properties(WILLOW).gate_times_ns[cirq.PhasedXZGate]
    return (vectors * values**power @ np.linalg.inv(vectors)).real


def _reading(qubit: cirq.Qid) -> np.ndarray:
    """Returns the chances to read 0 and 1, as functions of a qubit's Pauli coefficients."""
    false_one, false_zero = noise.properties(WILLOW).readout_errors[qubit]
    truth = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2
    return np.array([[1 - false_one, false_zero], [false_one, 1 - false_zero]]) @ truth


def chances_on_willow(circuit: cirq.Circuit, measured: Sequence[cirq.Qid]) -> np.ndarray:
    """Returns the chance of each reading of some qubits, after a circuit of CZs and pulses."""
    qubits = sorted({*measured, *circuit.all_qubits()})
    # A qubit gets its axis at its first CZ, and holds its own channels back until the next.
    state = np.ones((), np.float32)
    axes: list[cirq.Qid] = []
    held = {qubit: np.array([1.0, 0, 0, 1]) for qubit in qubits}

    def apply(matrix: np.ndarray, targets: Sequence[cirq.Qid], outcomes: int) -> None:
        nonlocal state, axes
        old = [axes.index(qubit) for qubit in targets if qubit in axes]
        inputs = functools.reduce(np.kron, [held[qubit].reshape(4, -1) for qubit in targets])
        tensor = (matrix @ inputs).reshape([outcomes] * len(targets) + [4] * len(old))
        state = np.tensordot(tensor.astype(np.float32), state, (range(-len(old), 0), old))
        axes = [*targets, *(qubit for qubit in axes if qubit not in targets)]
        held.update(dict.fromkeys(targets, np.eye(4)))

    # It is read after its last CZ, so that a spare qubit's axis is soon a short one.
    pairs: list[tuple[tuple[cirq.Qid, ...], np.ndarray]] = []
    between = {qubit: [np.eye(4)] for qubit in qubits}
    for moment in circuit:
        for operation in (op for op in moment if not cirq.is_measurement(op)):
            targets = tuple(sorted(operation.qubits))
            matrix = _transfer([cirq.unitary(operation)])
            if not isinstance(operation.gate, cirq.ZPowGate):
                matrix = _error(targets) @ matrix
            if len(targets) == 2:
                pairs.append((targets, matrix))
                for qubit in targets:
                    between[qubit].append(np.eye(4))
            else:
                between[targets[0]][-1] = matrix @ between[targets[0]][-1]
        if nanos := noise.nanos_of(moment, WILLOW):
            for qubit, channels in between.items():
                channels[-1] = _decay(qubit, nanos) @ channels[-1]

    def advance(qubit: cirq.Qid) -> None:
        held[qubit] = between[qubit].pop(0) @ held[qubit]
        if not between[qubit]:
            apply(_reading(qubit), [qubit], outcomes=2)

    for qubit in qubits:
        advance(qubit)
    for targets, matrix in pairs:
        apply(matrix, targets, outcomes=4)
        for qubit in targets:
            advance(qubit)
    others = [qubit for qubit in axes if qubit not in measured]
    ordered = state.transpose([axes.index(qubit) for qubit in (*measured, *others)])
    return ordered.reshape(2 ** len(measured), -1).sum(axis=1, dtype=float).clip(0)


class NoisyWillow(cirq.Sampler):
    """Runs native circuits that end in their measurements.

    The repetitions are dealt out in proportion, unless there is a `seed` to draw them with.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._is_random = seed is not None
        self._rng = np.random.default_rng(seed or 0)

    def _chances(self, circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> np.ndarray:
        return chances_on_willow(circuit, qubits)

    def _result(self, circuit: cirq.Circuit, repetitions: int) -> dict[str, np.ndarray]:
        readout = list(filter(cirq.is_measurement, circuit.all_operations()))
        qubits = [qubit for operation in readout for qubit in operation.qubits]
        chances = self._chances(circuit, qubits)
        if self._is_random:
            outcomes = self._rng.choice(len(chances), repetitions, p=chances / chances.sum())
        else:
            outcomes = dealt(chances, repetitions, self._rng)
        bits = outcomes[:, None] >> np.arange(len(qubits))[::-1] & 1
        by_key = {}
        for operation in readout:
            columns = bits[:, list(map(qubits.index, operation.qubits))]
            by_key[operation.gate.key] = (columns ^ operation.gate.full_invert_mask()).astype(
                np.int8
            )
        return by_key

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        return [
            cirq.ResultDict(
                params=point,
                measurements=self._result(cirq.resolve_parameters(program, point), repetitions),
            )
            for point in cirq.to_resolvers(params)
        ]
