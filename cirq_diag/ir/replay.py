"""Checks a routed program against the one that it was routed from, at any width.

It runs the program, renames the wires, and runs the routed one backwards, all in one `PauliForm`.
If the two agree, everything cancels. What is no rotation must meet its like in the same way: an
opaque operation, a general two-qubit gate, or a product of literals. Such a barrier counts as the
Xs and Zs of its wires, so that nothing on them passes it. The check knows no router.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

from cirq_diag.ir import nodes
from cirq_diag.ir.angle import ZERO, Angle
from cirq_diag.ir.nodes import Node, Opaque, Phase, Rzz, TwoQubitGate
from cirq_diag.ir.pauli_form import PauliForm, rotations_of
from cirq_diag.ir.polynomial import PARITY
from cirq_diag.ir.program import Program
from cirq_diag.ir.tableau import Pauli, Tableau, negated
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parities import members
from cirq_diag.support import progress

# What may be left of an angle that was added up in another order.
_SLACK = 1e-8
_CHUNK = 4096


class _MismatchError(Exception):
    pass


class _Replay:
    def __init__(self, program: Program, routed: Program, size: int, from_zero: bool) -> None:
        every = [*program.nodes, *routed.nodes]
        keys = dict.fromkeys(key for n in every if isinstance(n, Opaque) for key in n.keys)
        # A key orders its operations as a wire would.
        self._wire_of = {key: wire for wire, key in enumerate(keys, size)}
        self._size = size
        self._from_zero = from_zero
        self._values = nodes.generic_values(every)
        self._form = PauliForm(size + len(keys), from_zero)
        # By what they are and their strings: the angle and the numbers of each that is left.
        self._barriers: dict[Hashable, list[tuple[Angle, list[int]]]] = {}

    def _number(self, angle: Angle, sign: int) -> Angle:
        return Angle(sign * angle.at(self._values))

    def _barrier(
        self, what: Hashable, paulis: Sequence[Pauli], angle: Angle, period: float
    ) -> None:
        """Adds a barrier, or merges it with the last like it if nothing lies between."""
        commutations = self._form.commutations
        stack = self._barriers.setdefault(what, [])
        blockers = 0
        for x, z, _ in paulis:
            blockers |= commutations.anticommuting(x, z)
        if stack and not blockers >> stack[-1][1][-1] + 1:
            earlier, numbers = stack.pop()
            angle += earlier
        else:
            numbers = [commutations.add(pauli) for pauli in paulis]
        if angle.multiple_of(period, _SLACK) is None:
            stack.append((angle, numbers))
        else:
            for number in numbers:
                commutations.remove(number)
        if not stack:
            del self._barriers[what]
        self._form.from_zero = self._from_zero and not self._barriers

    def _whole(self, what: object, wires: Sequence[int], sign: int) -> None:
        """Adds something that only cancels against its own inverse, on the same strings."""
        paulis = tuple(self._form.tableau.rows[2 * wire + z] for wire in wires for z in (0, 1))
        if paulis:
            self._barrier((id(what), paulis), paulis, Angle(sign), period=2**62)

    def _products(self, node: Phase, sign: int) -> None:
        rows = self._form.tableau.rows
        for x, z, k in (rows[2 * wire + 1] for wire in node.ancillas):
            if x or k or self._form.commutations.anticommuting(x, z):
                raise _MismatchError("an ancilla is not in |0⟩")
        for (mask, pattern), angle in node.terms.items():
            if pattern != PARITY:
                literals = [
                    negated(rows[2 * w + 1]) if pattern >> w & 1 else rows[2 * w + 1]
                    for w in members(mask)
                ]
                self._barrier(frozenset(literals), literals, self._number(angle, sign), math.tau)

    def run(self, every: Sequence[Node], sign: int) -> None:
        """Appends the nodes or, if `sign` is -1, their inverse."""
        form = self._form
        for count, node in enumerate(every[::sign], 1):
            if isinstance(node, Opaque):
                for part in node.one_by_one()[::sign]:
                    keys = (self._wire_of[key] for key in part.keys)
                    what = None if part.is_fence else part.operations[0]
                    self._whole(what, [*part.wires, *keys], sign)
            elif isinstance(node, TwoQubitGate):
                if node.name == "CZ":
                    form.tableau.cz(*node.wires)
                elif not node.cnots:
                    self._whole(node.matrix, node.wires, sign)
                for control, target in node.cnots[::sign]:
                    form.tableau.cnot(control, target)
            else:
                for x, z, angle in list(rotations_of(node))[::sign]:
                    form.rotate(x, z, self._number(angle, sign))
                if isinstance(node, Phase):
                    self._products(node, sign)
                elif isinstance(node, Rzz) and node.swaps:
                    form.add(Rzz(node.wires, ZERO, swaps=True))
            if count % _CHUNK == 0:
                progress.advance("checking the route", _CHUNK)

    def rename(self, old: Sequence[int], new: Sequence[int]) -> None:
        """Moves what is on the wires `old` to the wires `new`. The others keep their order."""
        rows = self._form.tableau.rows
        sources, targets = ([*ws, *sorted(set(range(self._size)) - set(ws))] for ws in (old, new))
        before = list(rows)
        for source, target in zip(sources, targets, strict=True):
            rows[2 * target : 2 * target + 2] = before[2 * source : 2 * source + 2]

    def check(self, program: Program, routed: Program) -> None:
        self.run(program.nodes, 1)
        self.rename(program.outputs, routed.outputs)
        self._form.rounding = _SLACK
        self.run(routed.nodes, -1)
        self.rename(routed.inputs, program.inputs)
        if self._barriers:
            raise _MismatchError("an operation is missing, changed or out of its place")
        if self._form.rotations:
            raise _MismatchError("a rotation is missing, changed or out of its place")
        rows = self._form.tableau.rows
        if program.contract.from_zero:
            if any(x or k for x, _, k in rows[1::2]):
                raise _MismatchError("it starts from another state")
        elif rows != Tableau(len(rows) // 2).rows:
            raise _MismatchError("the Clifford gates differ")


def _misplacement(routed: Program, graph: Graph) -> str | None:
    for node in routed.nodes:
        if isinstance(node, Phase) and node.network is None:
            return "a diagonal has no gates"
        is_free = isinstance(node, Phase) or (
            isinstance(node, Opaque) and routed.contract.is_in_place
        )
        for a, b in () if is_free else nodes.pairs_of(node):
            if not graph.adjacency[a, b]:
                return f"sites {a} and {b} are not coupled"
    if routed.contract.is_in_place and list(routed.inputs) != list(routed.outputs):
        return "a qubit does not end where it starts"
    if not routed.contract.from_zero and set(routed.inputs) != set(routed.outputs):
        return "a qubit ends where another's state was"
    if any(len(set(sites)) < routed.size for sites in (routed.inputs, routed.outputs)):
        return "two qubits share a site"
    return None


def _without_bridges(routed: Program) -> Program:
    """Returns the program on its own wires, if it only uses clean ones to hold copies of bits.

    A CNOT onto a wire in |0⟩ makes a copy. A gate that reads the copy then reads the original.
    """
    carriers = set(routed.inputs)
    original_of: dict[int, int] = {}
    direct = []
    for node in routed.nodes:
        if nodes.is_gate(node, "CNOT") and node.wires[1] not in carriers:
            control, spare = node.wires
            original = original_of.pop(spare, None)
            if control not in carriers or original not in (None, control):
                return routed
            original_of |= {spare: control} if original is None else {}
            continue
        wire_of = {wire: original_of.get(wire, wire) for wire in node.wires}
        copied = (wire for wire in node.wires if wire_of[wire] in original_of.values())
        is_on_carriers = len(carriers.intersection(wire_of.values())) == len(node.wires)
        if not is_on_carriers or not all(nodes.only_reads(node, wire) for wire in copied):
            return routed
        direct.append(node if original_of.keys().isdisjoint(node.wires) else node.moved(wire_of))
    return routed if original_of else routed.with_nodes(direct)


def fault(program: Program, routed: Program, graph: Graph) -> str | None:
    """Returns how `routed` fails to do `program` on the graph, under its contract, if it does."""
    if problem := _misplacement(routed, graph):
        return problem
    if program.contract.from_zero:
        routed = _without_bridges(routed)
    # Both ways are sound. Each sees some equal programs that the other does not.
    for from_zero in dict.fromkeys([program.contract.from_zero, False]):
        try:
            _Replay(program, routed, graph.size, from_zero).check(program, routed)
        except _MismatchError as mismatch:
            problem = str(mismatch)
        else:
            return None
    return problem
