"""The few kinds of node that a program is made of, on integer wires. None is changed once made."""

from __future__ import annotations

import dataclasses
import functools
import random
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import cirq
import numpy as np

from cirq_diag.ir import polynomial
from cirq_diag.ir.angle import NEGLIGIBLE, Angle
from cirq_diag.ir.polynomial import PhasePolynomial
from cirq_diag.search.graphs.graph import Edge
from cirq_diag.search.parities import members

# The new name of each wire.
Places = Sequence[int] | Mapping[int, int]

HADAMARD = cirq.unitary(cirq.H)
CNOT, CZ, SWAP = (cirq.unitary(gate) + 0j for gate in (cirq.CNOT, cirq.CZ, cirq.SWAP))
# The gates that passes know by name. A double CNOT is one and then the opposite one. A seam is an
# identity across which lowering merges no gates.
GateName = Literal["CNOT", "double CNOT", "SWAP", "CZ", "seam"]
# One, two and three CNOTs in alternating directions.
LINEAR_GATES: dict[GateName, np.ndarray] = {
    "CNOT": CNOT,
    "double CNOT": SWAP @ CNOT @ SWAP @ CNOT,
    "SWAP": SWAP,
}
_CNOTS_IN: dict[GateName | None, int] = {name: count for count, name in enumerate(LINEAR_GATES, 1)}
# The key that all fences share. A measurement's key is never a plain string.
_FENCE = "fence"


@dataclasses.dataclass(eq=False, slots=True)
class OneQubitGate:
    """A 2×2 unitary. `source` is the user's operation, if the device takes that as it is."""

    wire: int
    matrix: np.ndarray
    source: cirq.Operation | None = None
    name: GateName | None = None

    @property
    def wires(self) -> tuple[int, ...]:
        return (self.wire,)

    def moved(self, places: Places) -> OneQubitGate:
        return OneQubitGate(places[self.wire], self.matrix, self.source, self.name)


@dataclasses.dataclass(eq=False, slots=True)
class Rotation:
    """Rz, which gives |1⟩ the phase `angle`, or Rx, which gives it to |-⟩."""

    wire: int
    angle: Angle
    axis: Literal["Z", "X"] = "Z"

    @property
    def wires(self) -> tuple[int, ...]:
        return (self.wire,)

    def moved(self, places: Places) -> Rotation:
        return Rotation(places[self.wire], self.angle, self.axis)


class VaryingMatrix(NamedTuple):
    """A matrix as a function of the values of some atoms, and the nodes that it stands for."""

    atoms: tuple[Hashable, ...]
    at: Callable[[Mapping[Hashable, float]], np.ndarray]
    written: Sequence[Node]

    def moved(self, places: Places) -> VaryingMatrix:
        return VaryingMatrix(self.atoms, self.at, [node.moved(places) for node in self.written])


@dataclasses.dataclass(eq=False, slots=True)
class TwoQubitGate:
    """A 4×4 unitary, with its first wire as the top bit.

    `source` is as for `OneQubitGate`. Only the sampler's very last pass sets `varying`. The matrix
    is then a stand-in, which takes as many native gates as the real one.
    """

    wires: Edge
    matrix: np.ndarray
    source: cirq.Operation | None = None
    varying: VaryingMatrix | None = None
    name: GateName | None = None

    @property
    def cnots(self) -> list[Edge]:
        """Its (control, target) pairs if it is one of `LINEAR_GATES`, and else none."""
        return [self.wires, self.wires[::-1], self.wires][: _CNOTS_IN.get(self.name, 0)]

    def moved(self, places: Places) -> TwoQubitGate:
        a, b = self.wires
        varying = self.varying and self.varying.moved(places)
        return TwoQubitGate((places[a], places[b]), self.matrix, self.source, varying, self.name)


@dataclasses.dataclass(eq=False, slots=True)
class Rzz:
    """The phase `angle` where two wires differ, and perhaps a SWAP, lowered as one gate."""

    wires: Edge
    angle: Angle
    swaps: bool = False

    def moved(self, places: Places) -> Rzz:
        a, b = self.wires
        return Rzz((places[a], places[b]), self.angle, self.swaps)


@dataclasses.dataclass(eq=False)
class Phase:
    """A diagonal on any number of wires.

    Attributes:
        terms: Its phase polynomial.
        network: In a routed program, the gates that `compile` found for it, and checked.
        ancillas: The wires that those need in |0⟩.
        as_written: The user's own gate, if the device takes that as it is.
        error: How far the network is from the terms, in radians.
    """

    terms: PhasePolynomial
    network: Sequence[Node] | None = None
    ancillas: Sequence[int] = ()
    as_written: Node | None = None
    error: float = 0.0

    @functools.cached_property
    def wires(self) -> tuple[int, ...]:
        return tuple(members(polynomial.support(self.terms)))

    def moved(self, places: Places) -> Phase:
        network = self.network and [node.moved(places) for node in self.network]
        ancillas = [places[wire] for wire in self.ancillas]
        as_written = self.as_written and self.as_written.moved(places)
        terms = polynomial.moved(self.terms, places)
        return Phase(terms, network, ancillas, as_written, self.error)


@dataclasses.dataclass(eq=False, slots=True)
class Multiplexer:
    """A matrix on two or more targets for each value of the controls, of which there may be none.

    Values that `blocks` lacks do nothing. The first target is the top bit. Passes replace these
    nodes before any router sees the program.
    """

    controls: tuple[int, ...]
    targets: tuple[int, ...]
    blocks: Mapping[tuple[int, ...], np.ndarray]

    @property
    def wires(self) -> tuple[int, ...]:
        return self.controls + self.targets

    def moved(self, places: Places) -> Multiplexer:
        controls, targets = (
            tuple(places[w] for w in wires) for wires in (self.controls, self.targets)
        )
        return Multiplexer(controls, targets, self.blocks)


@dataclasses.dataclass(eq=False, slots=True)
class Opaque:
    """Operations of one moment that may be moved to other qubits, but not rewritten.

    Attributes:
        wires: Where they act.
        qubits: The qubit that stands for each wire in the operations.
        operations: Measurements, waits, resets, classical controls, and tagged gates.
        keys: What else they wait for: measurement keys, and qubits that are no wires.
        origins: By its `id`, the user's operation for each that is only a part of one.
        moment_tags: The tags that their moment must have.
        shares_moment: Whether this is a plain gate, which may stand beside others.
    """

    wires: tuple[int, ...]
    qubits: tuple[cirq.Qid, ...]
    operations: tuple[cirq.Operation, ...]
    keys: tuple[Hashable, ...] = ()
    origins: Mapping[int, cirq.Operation] = dataclasses.field(default_factory=dict)
    moment_tags: tuple[Hashable, ...] = ()
    shares_moment: bool = False

    @classmethod
    def of(
        cls,
        operations: Sequence[cirq.Operation],
        wire_of: Mapping[cirq.Qid, int],
        origins: Mapping[int, cirq.Operation] | None = None,
        moment_tags: tuple[Hashable, ...] = (),
    ) -> Opaque:
        every = dict.fromkeys(plain_qubits(q for op in operations for q in op.qubits))
        qubits = tuple(qubit for qubit in every if qubit in wire_of)
        keys = [k for op in operations for k in sorted(cirq.measurement_keys_touched(op), key=str)]
        awaited = tuple(dict.fromkeys([*keys, *(q for q in every if q not in wire_of)]))
        wires = tuple(wire_of[qubit] for qubit in qubits)
        return cls(wires, qubits, tuple(operations), awaited, origins or {}, moment_tags)

    @classmethod
    def fence(cls, wire_of: Mapping[cirq.Qid, int]) -> Opaque:
        """Returns a point in time that no gate on these wires crosses. It does nothing itself."""
        return cls(tuple(wire_of.values()), tuple(wire_of), (), keys=(_FENCE,))

    @property
    def is_fence(self) -> bool:
        return _FENCE in self.keys

    @property
    def wire_of(self) -> dict[cirq.Qid, int]:
        return dict(zip(self.qubits, self.wires, strict=True))

    @property
    def pairs(self) -> list[Edge]:
        """The wires of each operation that needs two neighbours."""
        wire_of = self.wire_of
        pairs = filter(None, map(needed_pair, self.operations))
        return [(wire_of[a], wire_of[b]) for a, b in pairs if a in wire_of and b in wire_of]

    def part(self, operations: Sequence[cirq.Operation]) -> Opaque:
        """Returns the node for other operations on some of the same qubits."""
        return Opaque.of(operations, self.wire_of, self.origins, self.moment_tags)

    def one_by_one(self) -> list[Opaque]:
        return [self.part([op]) for op in self.operations] if self.operations[1:] else [self]

    def moved(self, places: Places) -> Opaque:
        return dataclasses.replace(self, wires=tuple(places[wire] for wire in self.wires))

    def on(self, qubit_at: Sequence[cirq.Qid] | Mapping[int, cirq.Qid]) -> list[cirq.Operation]:
        """Returns the operations on the qubits of their wires."""
        new = {
            qubit: qubit_at[wire] for qubit, wire in self.wire_of.items() if qubit != qubit_at[wire]
        }

        def place(qid: cirq.Qid) -> cirq.Qid:
            if _coupled(qid):
                return type(qid)(*map(place, _coupled(qid)))
            return new.get(qid, qid)

        return [op.transform_qubits(place) if new else op for op in self.operations]


Node = OneQubitGate | Rotation | TwoQubitGate | Rzz | Phase | Multiplexer | Opaque


def _coupled(qid: cirq.Qid) -> tuple[cirq.Qid, ...]:
    """Returns the two qubits of a Qid that stands for their coupler, and none for a qubit."""
    return getattr(qid, "qubits", ())


def plain_qubits(qubits: Iterable[cirq.Qid]) -> list[cirq.Qid]:
    """Returns the qubits, with a coupler's two in its place."""
    return [qubit for qid in qubits for qubit in _coupled(qid) or (qid,)]


def is_entangling(operation: cirq.Operation) -> bool:
    is_idle = isinstance(operation.gate, cirq.MeasurementGate | cirq.WaitGate | cirq.IdentityGate)
    return len(operation.qubits) > 1 and not is_idle


def needed_pair(operation: cirq.Operation) -> list[cirq.Qid] | None:
    """Returns the two qubits that an operation needs to be neighbours, if any."""
    qubits = plain_qubits(operation.qubits)
    is_joint = is_entangling(operation) or len(qubits) > len(operation.qubits)
    return qubits if is_joint and len(qubits) == 2 else None


def awaited(node: Node) -> tuple[Hashable, ...]:
    """Returns what orders a node among the others: its wires, and any keys."""
    return (*node.wires, *node.keys) if isinstance(node, Opaque) else node.wires


def pairs_of(node: Node) -> list[Edge]:
    """Returns the pairs of wires that a node needs to be neighbours."""
    if isinstance(node, Opaque):
        return node.pairs
    return [(node.wires[0], node.wires[1])] if len(node.wires) == 2 else []


def only_reads(node: Node, wire: int) -> bool:
    """Returns whether a node is a two-qubit gate that never flips one of its wires."""
    if isinstance(node, Rzz):
        return not node.swaps
    if not isinstance(node, TwoQubitGate) or node.varying:
        return False
    entries = np.abs(node.matrix).reshape(2, 2, 2, 2)
    flips = entries[0, :, 1, :] if wire == node.wires[0] else entries[:, 0, :, 1]
    return bool(flips.max() < NEGLIGIBLE)


def joint_terms(body: Iterable[Node]) -> int:
    """Returns how many terms of diagonals, and other nodes, act on more than one wire."""
    count = 0
    for node in body:
        if isinstance(node, Phase):
            count += sum(mask.bit_count() > 1 for mask, _ in node.terms)
        elif len(node.wires) > 1:
            count += 1
    return count


def angles_of(node: Node) -> Iterable[Angle]:
    if isinstance(node, Phase):
        return node.terms.values()
    return [node.angle] if isinstance(node, Rotation | Rzz) else []


def generic_values(body: Iterable[Node]) -> dict[Hashable, float]:
    """Returns a fixed random value for each atom, at which its largest angle is about a radian."""
    largest: dict[Hashable, float] = {}
    for angle in (angle for node in body for angle in angles_of(node)):
        for atom, factor in angle.factors.items():
            largest[atom] = max(largest.get(atom, 0.0), abs(factor))
    rng = random.Random(0)
    return {atom: rng.uniform(0.5, 1.5) / factor for atom, factor in largest.items()}


def fingerprint(node: Node) -> Hashable:
    """Returns a key that only equal nodes share. Rare kinds are equal to themselves alone."""
    if isinstance(node, Rotation):
        return node.wire, node.angle, node.axis
    if isinstance(node, Rzz):
        return node.wires, node.angle, node.swaps
    if isinstance(node, OneQubitGate) or (isinstance(node, TwoQubitGate) and not node.varying):
        return node if node.source else (node.wires, node.matrix.tobytes())
    return node


def is_gate(node: Node, name: GateName) -> bool:
    return isinstance(node, OneQubitGate | TwoQubitGate) and node.name == name


def matrix_gate(wires: Sequence[int], matrix: np.ndarray) -> Node:
    """Returns the node for a unitary, whose first wire is the top bit."""
    if len(wires) == 1:
        return OneQubitGate(wires[0], matrix)
    if len(wires) == 2:
        return TwoQubitGate((wires[0], wires[1]), matrix)
    return Multiplexer((), tuple(wires), {(): matrix})


def cnot(control: int, target: int) -> TwoQubitGate:
    return TwoQubitGate((control, target), CNOT, name="CNOT")


def swap(a: int, b: int) -> TwoQubitGate:
    return TwoQubitGate((a, b), SWAP, name="SWAP")


def cz(a: int, b: int) -> TwoQubitGate:
    return TwoQubitGate((a, b), CZ, name="CZ")


def linear_gate(a: int, b: int, cnots: int) -> TwoQubitGate:
    """Returns so many CNOTs in alternating directions, the first from a to b."""
    name = list(LINEAR_GATES)[cnots - 1]
    return TwoQubitGate((a, b), LINEAR_GATES[name], name=name)


def seams(wires: Iterable[int]) -> list[Node]:
    return [OneQubitGate(wire, np.eye(2, dtype=complex), name="seam") for wire in wires]


def in_basis(bases: dict[int, np.ndarray], inner: list[Node]) -> list[Node]:
    """Returns V·inner·V† for a one-qubit V on each of some wires."""
    before = [OneQubitGate(wire, basis.conj().T) for wire, basis in bases.items()]
    return [*before, *inner, *(OneQubitGate(w, basis) for w, basis in reversed(bases.items()))]
