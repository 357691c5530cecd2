"""How far the measured answer is from the ideal one, under Google's noise model for Willow."""

from __future__ import annotations

import functools
import itertools
import pathlib
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import cirq
import networkx as nx
import numpy as np

import cirq_diag
from benchmarks import measuring, noisy_peers, peers, public
from benchmarks.measuring import Rows
from cirq_diag.devices.gatesets.basis import Pulse
from cirq_diag.devices.gatesets.cz import CZ
from cirq_diag.ir.angle import ZERO
from cirq_diag.ir.nodes import Opaque
from cirq_diag.lowering.twirling import Twirl
from workloads import noise, noisy_willow, programs
from workloads.operators import WILLOW

TWIRLS = 16
_REPETITIONS = 320_000
_MQT_BENCH = {
    "ae": 7, "bmw_quark_copula": 8, "cdkm_ripple_carry_adder": 8, "draper_qft_adder": 8,
    "hhl": 7, "qftentangled": 8, "qpeinexact": 8, "qwalk": 4,
    "vbe_ripple_carry_adder": 7, "vqe_two_local": 7, "wstate": 8,
}  # fmt: skip
_EXPERIMENTS: dict[str, Callable[[], cirq.Circuit]] = {
    "Ising quench, chain of 8": lambda: programs.ising_quench(nx.path_graph(8), 6),
    "Ising quench, 3×3": lambda: programs.ising_quench(nx.grid_2d_graph(3, 3), 3),
    "Heisenberg quench, ring of 8": lambda: programs.heisenberg_quench(nx.cycle_graph(8), 3),
    "Heisenberg quench, chain of 7": lambda: programs.heisenberg_quench(nx.path_graph(7), 4),
    "QAOA, cubic graph of 8": lambda: programs.annealed_qaoa(nx.cubical_graph(), 3),
    "QAOA, all pairs of 6": lambda: programs.annealed_qaoa(nx.complete_graph(6), 2),
}
# With more spare qubits, or on more than seven, a density matrix would not fit.
CHECKS = 5
_PAID = 100_000
_CHECKED: dict[str, Callable[[], cirq.Circuit]] = {
    "ae 6": lambda: mqt_bench("ae", 6),
    "cdkm_ripple_carry_adder 6": lambda: mqt_bench("cdkm_ripple_carry_adder", 6),
    "draper_qft_adder 6": lambda: mqt_bench("draper_qft_adder", 6),
    "hhl 6": lambda: mqt_bench("hhl", 6),
    "qpeinexact 6": lambda: mqt_bench("qpeinexact", 6),
    "vqe_two_local 6": lambda: mqt_bench("vqe_two_local", 6),
    "Ising quench, chain of 7": lambda: programs.ising_quench(nx.path_graph(7), 6),
    "Heisenberg quench, chain of 7": lambda: programs.heisenberg_quench(nx.path_graph(7), 4),
    "QAOA, all pairs of 6": lambda: programs.annealed_qaoa(nx.complete_graph(6), 2),
    "H, a dense diagonal on 6, H": lambda: programs.between_hadamards(6),
}
_SUMMARIES = {
    "geometric mean": statistics.geometric_mean,
    "median": statistics.median,
    "worst": max,
}
_HEADINGS = "ours", "not twirled", "the peer's", "twirled"
# The ratios of the last table, for its plot.
_measured: dict[str, list[float]] = {}


def measured_qasm(circuit: cirq.Circuit) -> str:
    """Returns a circuit on the first `LineQubit`s, with bit k measuring qubit k."""
    return cirq.qasm(circuit + cirq.Moment(cirq.measure(*sorted(circuit.all_qubits()), key="m")))


def mqt_bench(name: str, size: int) -> cirq.Circuit:
    from cirq.contrib import qasm_import

    circuit = qasm_import.circuit_from_qasm(public.qasm_of(name, size))
    return circuit.transform_qubits(
        dict(zip(sorted(circuit.all_qubits()), cirq.LineQubit.range(99), strict=False))
    )


def distance(circuit: cirq.Circuit, chances: np.ndarray) -> float:
    """Returns the total variation distance from the distribution of all the circuit's qubits."""
    ideal = np.abs(circuit.final_state_vector(dtype=np.complex128)) ** 2
    return float(np.abs(ideal - chances / chances.sum()).sum() / 2)


def sampled(circuit: cirq.Circuit, sampler: cirq.Sampler, repetitions: int) -> tuple[float, float]:
    """Returns the distance of a sampler's rows, and the share of the repetitions that it kept."""
    qubits = sorted(circuit.all_qubits())
    program = circuit + cirq.Moment(cirq.measure(*qubits, key="m"))
    bits = sampler.run(program, repetitions=repetitions).measurements["m"].astype(int)
    outcomes = bits @ (1 << np.arange(len(qubits)))[::-1]
    counts = np.bincount(outcomes, minlength=2 ** len(qubits))
    return distance(circuit, counts), len(bits) / repetitions


def _variants(circuit: cirq.Circuit) -> Iterator[tuple[cirq.Circuit, np.ndarray]]:
    """Twirls a peer's circuit as we do ours. Yields each variant, and the bits that it flips."""
    wire_of = {qubit: wire for wire, qubit in enumerate(sorted(circuit.all_qubits()))}
    readout = Opaque.of(circuit[-1].operations, wire_of)
    twirl = Twirl([readout], TWIRLS, seed=0)
    exponents = {}
    for index, operation in circuit[:-1].findall_operations(lambda _: True):
        wires = [wire_of[qubit] for qubit in operation.qubits]
        gate = operation.gate
        if gate == cirq.CZ:
            twirl.gate(wires, CZ.frames)
            continue
        pulse = Pulse(gate.x_exponent, gate.axis_phase_exponent)
        ((x, axis),), z = twirl.run(wires[0], [pulse], gate.z_exponent, keeps_half_turns=False)
        exponents[index, operation] = [ZERO + exponent for exponent in (x, z, axis)]
    with twirl.leading_to([readout]):
        pass
    numbers = np.arange(TWIRLS)
    atoms = {
        atom: atom.at({}, numbers)
        for triple in exponents.values()
        for e in triple
        for atom in e.factors
    }
    for variant, flips in enumerate(twirl.flips(numbers)["m"]):
        values = {atom: column[variant] for atom, column in atoms.items()}
        changed = circuit.copy()
        for (index, operation), triple in exponents.items():
            x, z, axis = (float(exponent.at(values)) for exponent in triple)
            gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
            changed.batch_replace([(index, operation, gate.on(*operation.qubits))])
        yield changed, flips[0]


def _peers_chances(circuit: cirq.Circuit) -> list[np.ndarray]:
    """Returns the distribution of the best peer's circuit, as it is and twirled."""
    import qiskit

    qasm = measured_qasm(circuit)
    forms = [qasm, *(public.after_tket(qasm, step) for step in public.TKET_STEPS)]
    candidates = [
        noisy_peers.best_placed(
            noisy_peers.transpiled(qiskit.QuantumCircuit.from_qasm_str(form), seed)
        )
        for form, seed in itertools.product(forms, peers.SEEDS)
    ]
    best = min(
        candidates, key=functools.partial(noise.error_budget, name=WILLOW, with_readout=True)
    )
    measured = best[-1].operations[0].qubits
    twirled = np.zeros([2] * len(measured))
    for variant, flips in _variants(best):
        chances = noisy_willow.chances_on_willow(variant, measured).reshape(twirled.shape)
        twirled += np.flip(chances, tuple(np.flatnonzero(flips)))
    return [noisy_willow.chances_on_willow(best, measured), twirled.ravel()]


def _distances(make: Callable[[], cirq.Circuit]) -> list[float]:
    circuit = make()
    samplers = (
        cirq_diag.DeviceSampler(noisy_willow.NoisyWillow(), WILLOW, twirls=t) for t in (TWIRLS, 0)
    )
    ours = [sampled(circuit, sampler, _REPETITIONS)[0] for sampler in samplers]
    return ours + [distance(circuit, chances) for chances in _peers_chances(circuit)]


def summaries(ratios: list[list[float]], blanks: int) -> Iterator[list[Any]]:
    """Yields the last rows of a table, whose ratios follow its name and so many other cells."""
    for title, summary in _SUMMARIES.items():
        cells = (f"**{summary(column):.2f}**" for column in zip(*ratios, strict=True))
        yield [f"**{title}**", *[""] * blanks, *cells]


def answers() -> Rows:
    yield ["program", *_HEADINGS, "ours / the peer's", "ours / its twirled", "neither twirled"]
    cases = {f"{n} {size}": functools.partial(mqt_bench, n, size) for n, size in _MQT_BENCH.items()}
    ratios = []
    for name, make in (cases | _EXPERIMENTS).items():
        _measured[name] = measuring.measure(functools.partial(_distances, make)).value
        ours, untwirled, theirs, twirled = _measured[name]
        ratios.append([ours / theirs, ours / twirled, untwirled / theirs])
        yield [name, *(f"{d:.3f}" for d in _measured[name]), *(f"{r:.2f}" for r in ratios[-1])]
    yield from summaries(ratios, len(_HEADINGS))


def _with_checks(make: Callable[[], cirq.Circuit]) -> list[float]:
    circuit = make()
    samplers = (
        cirq_diag.DeviceSampler(
            noisy_willow.NoisyWillow(seed=0), WILLOW, twirls=TWIRLS, checks=checks
        )
        for checks in (CHECKS, 0)
    )
    (checked, kept), (unchecked, _) = (sampled(circuit, each, _PAID) for each in samplers)
    twirled = _peers_chances(circuit)[1]
    counts = np.random.default_rng(0).multinomial(_PAID, twirled / twirled.sum())
    return [checked, kept, unchecked, distance(circuit, counts)]


def checks() -> Rows:
    yield [
        *("program", "with checks", "rows kept", "without", "the peer's, twirled"),
        *("with / without", "with / the peer's"),
    ]
    ratios = []
    for name, make in _CHECKED.items():
        checked, kept, *others = measuring.measure(functools.partial(_with_checks, make)).value
        ratios.append([checked / other for other in others])
        cells = f"{checked:.3f}", f"{kept:.0%}", *(f"{other:.3f}" for other in others)
        yield [name, *cells, *(f"{ratio:.2f}" for ratio in ratios[-1])]
    yield from summaries(ratios, blanks=4)


def draw(path: pathlib.Path) -> None:
    import matplotlib.pyplot as plt

    names = sorted(_measured, key=lambda name: _measured[name][2])
    ours, _, theirs, twirled = np.transpose([_measured[name] for name in names])
    _, axes = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
    axes.hlines(names, ours, np.maximum(theirs, twirled), color="lightgrey", zorder=1)
    axes.scatter(theirs, names, color="tab:orange", label="best of Qiskit and tket")
    axes.scatter(
        twirled, names, facecolor="white", edgecolor="tab:orange", label="the same, twirled"
    )
    axes.scatter(ours, names, color="tab:blue", label=f"cirq_diag, twirls={TWIRLS}")
    axes.set(xlim=0, xlabel="distance of the measured bits from the ideal (lower is better)")
    axes.set_title("Under Google's noise model for Willow")
    axes.legend(loc="lower right")
    plt.savefig(path, dpi=100)
