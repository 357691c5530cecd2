"""Takes a program's steps to the qubits where they fail least, and makes them a circuit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import cirq

from cirq_diag.hardware.topology import Topology
from cirq_diag.lowering import blocks, emitting, templates
from cirq_diag.lowering.steps import Coupling, Stamp, Step
from cirq_diag.networks import cost
from cirq_diag.networks.network import Gates, renamed
from cirq_diag.networks.objective import Objective
from cirq_diag.operators.pieces import Cnot, Held, Native, Pair, Turn
from cirq_diag.placement import orientation, pricing
from cirq_diag.programs import holding, readout
from cirq_diag.programs.compiled_circuit import Placed
from cirq_diag.programs.execution import Outcome
from cirq_diag.programs.holding import Holder

_CNOTS = {Cnot: 1, Native: 1, Coupling: 2, Pair: 3}


@dataclasses.dataclass(frozen=True, eq=False)
class Draft:
    """An outcome with its readout, before it has its final qubits.

    Attributes:
        outcome: The steps.
        last: The final groups, on variables.
        holder: Lowers those.
        is_sampled: Whether the last CNOTs may be left to be done on the bits.
    """

    outcome: Outcome
    last: Sequence[Held]
    holder: Holder
    is_sampled: bool

    @functools.cached_property
    def _readout(self) -> list[Held]:
        found: list[Held] = []
        for group in self.last:
            places = holding.placing(group, self.outcome.ends, self.holder.topology)
            found += self.holder.groups(group, functools.partial(holding.moved, places=places))
        return found

    @functools.cached_property
    def _split(self) -> tuple[Sequence[Step], list[tuple[readout.Bit, readout.Bit]]]:
        steps, topology = self.outcome.steps, self.holder.topology
        if not self.is_sampled:
            return steps, []
        earlier = [op for step in steps if isinstance(step, Held) for op in step.operations]
        bits = readout.plain_bits(
            [op for group in self._readout for op in group.operations], earlier
        )
        bit_at = {topology.site_of[qubit]: bit for qubit, bit in bits.items()}
        kept, gates = readout.without_last_cnots(steps, set(bit_at), topology.gateset.name)
        return kept, [(bit_at[control], bit_at[target]) for control, target in gates]

    @functools.cached_property
    def _steps(self) -> list[Step]:
        return list(blocks.merged(self._split[0], self.holder.topology.gateset))

    @functools.cached_property
    def pairs(self) -> Gates:
        """The sites of each two-qubit gate, and of each held operation that needs a pair."""
        found, site_of = Gates(), self.holder.topology.site_of
        for step in (*self._steps, *self._readout):
            if not isinstance(step, Held):
                found += ((wires[0], wires[-1]) for wires in blocks.gates_of([step]))
                continue
            for pair in filter(None, map(holding.needed_pair, step.operations)):
                found.append((site_of[pair[0]], site_of[pair[1]]))
        return found

    def rank(self, objective: Objective) -> tuple[float, ...]:
        layers = cost.timed_depth(self.pairs, self.holder.topology.graph.size, objective)
        return objective.rank(len(self.pairs), layers, len(self.outcome.starts))

    def _cnots(self) -> int:
        forms = templates.templates(self.holder.topology.gateset.name)
        count = sum(
            forms.index(step.template) + 1 if isinstance(step, Stamp) else _CNOTS.get(type(step), 0)
            for step in self._split[0]
        )
        return min(count, len(self.pairs)) if forms[0].gates == 1 else count

    def _best_sites(self, topology: Topology, objective: Objective) -> dict[int, int]:
        sites, prices = list(self.outcome.starts), pricing.prices(topology, False)
        held = (op for step in self._steps if isinstance(step, Held) for op in step.operations)
        # What a device says of a gate, and the inside of a subcircuit, may hold only where it is.
        is_bound = topology.forbidden or any(op.gate is None and len(op.qubits) > 2 for op in held)
        if prices is None or is_bound or not sites:
            return dict(zip(sites, sites, strict=True))
        gates = renamed(self.pairs, {site: wire for wire, site in enumerate(sites)})
        layers, host = cost.timed_depth(gates, len(sites), objective), topology.graph
        best = orientation.best_sites(
            host, prices, gates, sites, range(host.size), len(sites), layers
        )[1]
        return dict(zip(sites, best, strict=True))

    def placed(
        self,
        topology: Topology,
        qubits: Sequence[cirq.Qid],
        variable_on: Sequence[int],
        objective: Objective,
    ) -> Placed:
        """Returns the circuit on the whole device. `variable_on` is each qubit's last variable."""
        outcome, new = self.outcome, self._best_sites(topology, objective)
        on_site = [topology.qubits[new.get(site, site)] for site in range(topology.graph.size)]
        places = dict(zip(topology.qubits, on_site, strict=True))

        def relocated(steps: Sequence[Step]) -> Iterator[Step]:
            for step in steps:
                if isinstance(step, Held):
                    yield dataclasses.replace(
                        step, operations=tuple(holding.moved(op, places) for op in step.operations)
                    )
                elif isinstance(step, Native):
                    yield Native(step.wires, holding.moved(step.operation, places))
                else:
                    yield (
                        Turn(step.wire, step.matrix)
                        if isinstance(step, Turn) and step.source
                        else step
                    )

        last = self.holder.last_moments(g for g in relocated(self._readout) if isinstance(g, Held))
        circuit = emitting.circuit(
            relocated(self._steps), dataclasses.replace(topology, qubits=tuple(on_site)), last
        )
        starts = [new[site] for site in outcome.starts[: len(qubits)]]
        ends = [new[outcome.ends[variable]] for variable in variable_on]
        return Placed(
            circuit,
            topology,
            qubits,
            starts,
            ends,
            self._cnots(),
            outcome.method,
            outcome.max_error,
            self._split[1],
        )
