"""The peers' circuits on Willow's own qubits, placed and scheduled as well as they can be."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from benchmarks import measuring, peers
from workloads import noise
from workloads.operators import WILLOW

# A CZ has no matrix here.
_Gate = tuple[Sequence[cirq.Qid], np.ndarray | None]
_SIGNS = list(itertools.product((1, -1), repeat=2))


def _scheduled(gates: Iterable[_Gate]) -> cirq.Circuit:
    """Returns layers of CZ with at most one moment of pulses between. Z powers stay free."""
    moments: dict[int, list[cirq.Operation]] = collections.defaultdict(list)
    waiting: dict[cirq.Qid, np.ndarray] = collections.defaultdict(lambda: np.eye(2))
    clocks: dict[cirq.Qid, int] = collections.defaultdict(int)

    def play(qubit: cirq.Qid, time: int) -> None:
        if abs(waiting[qubit][0, 1]) > 1e-8:
            moments[time].append(cirq.PhasedXZGate.from_matrix(waiting.pop(qubit)).on(qubit))

    for qubits, matrix in gates:
        if matrix is not None:
            waiting[qubits[0]] = matrix @ waiting[qubits[0]]
            continue
        time = max(clocks[qubit] for qubit in qubits)
        for qubit in qubits:
            play(qubit, time)
            clocks[qubit] = time + 2
        moments[time + 1].append(cirq.CZ(*qubits))
    for qubit in list(waiting):
        play(qubit, clocks[qubit])
    return cirq.Circuit.from_moments(*(moments[time] for time in sorted(moments)))


@functools.cache
def _target(with_readout: bool) -> Any:
    """Willow's errors, times and lifetimes, as Qiskit takes them."""
    from qiskit import circuit, transpiler
    from qiskit.circuit import library

    figures = noise.properties(WILLOW)
    graph = measuring.graph_of(WILLOW)
    index = {qubit: at for at, qubit in enumerate(sorted(graph))}
    lifetimes = [
        transpiler.QubitProperties(t1=t1 / 1e9, t2=1e-9 / (0.5 / t1 + 1 / tphi))
        for t1, tphi in ((figures.t1_ns[qubit], figures.tphi_ns[qubit]) for qubit in index)
    ]

    def measured(kind: type) -> dict[tuple[int, ...], Any]:
        seconds = figures.gate_times_ns[kind] / 1e9
        return {
            tuple(index[q] for q in qubits): transpiler.InstructionProperties(seconds, rate)
            for key, rate in figures.gate_pauli_errors.items()
            if key.gate_type is kind and key.qubits
            for qubits in (key.qubits, key.qubits[::-1])
        }

    target = transpiler.Target(num_qubits=len(index), qubit_properties=lifetimes)
    target.add_instruction(library.CZGate(), measured(cirq.CZPowGate))
    general = library.UGate(*map(circuit.Parameter, "abc"))
    target.add_instruction(general, measured(cirq.PhasedXZGate))
    if with_readout:
        rates = {(at,): float(np.mean(figures.readout_errors[q])) for q, at in index.items()}
        readout = {at: transpiler.InstructionProperties(error=rate) for at, rate in rates.items()}
        target.add_instruction(circuit.Measure(), readout)
    return target


def by_qiskit(circuit: Any, seed: int, config: Any = None) -> Any:
    import qiskit

    return qiskit.transpile(
        circuit,
        target=_target(circuit.num_clbits > 0),
        optimization_level=3,
        seed_transpiler=seed,
        hls_config=config,
    )


def transpiled(circuit: Any, seed: int, config: Any = None) -> cirq.Circuit:
    result = by_qiskit(circuit, seed, config)
    place = dict(zip(result.qubits, sorted(measuring.graph_of(WILLOW)), strict=True))
    gates = _scheduled(
        ([place[q] for q in step.qubits], None if step.name == "cz" else step.matrix)
        for step in result.data
        if step.name != "measure"
    )
    read = {step.clbits[0]: place[step.qubits[0]] for step in result.data if step.clbits}
    if not read:
        return gates
    return gates + cirq.Moment(cirq.measure(*map(read.get, result.clbits), key="m"))


def best_placed(circuit: cirq.Circuit) -> cirq.Circuit:
    """Returns the circuit shifted, turned or mirrored to where on Willow it has the least error."""
    graph = measuring.graph_of(WILLOW)
    tally = noise.Tally.of(circuit, WILLOW, with_readout=True)
    pairs = [qubits for qubits in tally.gates if len(qubits) == 2]
    used = sorted(tally.qubits)
    if not used:
        return circuit
    cells = np.array([(q.row - used[0].row, q.col - used[0].col) for q in used])
    places = []
    for step, signs, anchor in itertools.product((1, -1), _SIGNS, graph):
        moved = (cells[:, ::step] * signs + (anchor.row, anchor.col)).tolist()
        place = dict(zip(used, itertools.starmap(cirq.GridQubit, moved), strict=True))
        if all(map(graph.has_node, place.values())) and all(
            graph.has_edge(place[a], place[b]) for a, b in pairs
        ):
            places.append(place)
    return circuit.transform_qubits(min(places, key=tally.error))


def qiskit_operator(operator: peers.Operator) -> Iterator[cirq.Circuit]:
    """Yields a circuit for each of Qiskit's settings."""
    for synthesis in peers.qiskit_syntheses(operator):
        circuit, config = peers.qiskit_input(operator, synthesis)
        # As CNOTs, the SWAPs of a swap network stay, and the transpiler only chooses its line.
        yield from (transpiled(circuit.decompose("swap"), seed, config) for seed in peers.SEEDS)


def _has_many_controls(gate: cirq.Gate | None) -> bool:
    return isinstance(gate, cirq.ControlledGate) and gate.num_controls() > 1


def _as_qiskit(gate: cirq.Gate) -> Any:
    from qiskit.circuit import library

    if _has_many_controls(gate):
        inner = gate.sub_gate
        target_gate = library.XGate() if inner == cirq.X else library.RYGate(np.pi * inner.exponent)
        return target_gate.control(gate.num_controls(), annotated=False)
    if isinstance(gate, cirq.ZZPowGate | cirq.CZPowGate):
        kind = library.RZZGate if isinstance(gate, cirq.ZZPowGate) else library.CPhaseGate
        return kind(np.pi * gate.exponent)
    if gate == cirq.SWAP:
        return library.SwapGate()
    if isinstance(gate, cirq.StatePreparationChannel):
        return library.StatePreparation(gate.state)
    if isinstance(gate, cirq.DiagonalGate):
        return library.DiagonalGate(np.diag(cirq.unitary(gate)).tolist())
    return library.UnitaryGate(cirq.unitary(gate))


def qiskit_program(program: cirq.Circuit) -> Iterator[cirq.Circuit]:
    """Yields a circuit for each seed. The program must be numeric, on `LineQubit`s."""
    import qiskit

    def is_known(op: cirq.Operation) -> bool:
        return (
            len(op.qubits) <= 2
            or _has_many_controls(op.gate)
            or isinstance(
                op.gate, cirq.DiagonalGate | cirq.MatrixGate | cirq.StatePreparationChannel
            )
            or isinstance(getattr(op.gate, "sub_gate", None), cirq.MatrixGate)
        )

    circuit = qiskit.QuantumCircuit(len(program.all_qubits()))
    for op in cirq.decompose(program, keep=is_known):
        # Qiskit's first qubit is the lowest bit.
        order = 1 if _has_many_controls(op.gate) else -1
        circuit.append(_as_qiskit(op.gate), [qubit.x for qubit in op.qubits[::order]])
    return (transpiled(circuit, seed) for seed in peers.SEEDS)


def cirq_program(program: cirq.Circuit, ours: Iterable[cirq.Qid]) -> Iterator[cirq.Circuit]:
    """Yields Cirq's routes on qubits of its own choice, and on those that we chose."""
    parts = cirq.decompose(program, keep=lambda op: len(op.qubits) <= 2)
    narrow = cirq.Circuit(op for op in parts if op.qubits)
    graph = measuring.graph_of(WILLOW)
    for wiring in (graph, graph.subgraph(ours).copy()):
        native = peers.cirq_routed(narrow, wiring)
        yield _scheduled(
            (op.qubits, cirq.unitary(op) if len(op.qubits) == 1 else None)
            for op in native.all_operations()
        )
