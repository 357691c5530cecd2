"""A candidate in the race, and its price: the one measure by which candidates are compared."""

from __future__ import annotations

import dataclasses
import functools
import math

from cirq_diag.devices.budget import Usage
from cirq_diag.ir.program import Program
from cirq_diag.lowering import whole
from cirq_diag.routing.placed import Placed
from cirq_diag.routing.placement import relocation
from cirq_diag.routing.routers import prices
from cirq_diag.routing.routers.router import Candidate, Router, Task
from cirq_diag.search.graphs.graph import Edge
from cirq_diag.search.objective import Rank


@dataclasses.dataclass(frozen=True, eq=False)
class Entry:
    """A candidate, whose price is worked out only as far as it is asked for.

    Attributes:
        candidate: As its router returned it.
        program: The same after the passes that follow every router.
        task: What it was routed for.
        router: The one that found it, if any.
    """

    candidate: Candidate
    program: Program
    task: Task
    router: Router | None = None

    @functools.cached_property
    def _by_gates(self) -> Rank:
        return prices.estimate(self.program, self.task)

    @property
    def estimate(self) -> float:
        """The objective by count and depth alone."""
        return self._by_gates[0]

    @property
    def gates(self) -> float:
        """The number of two-qubit gates."""
        return self._by_gates[1]

    @property
    def depth(self) -> float:
        return self._by_gates[2]

    @property
    def placed(self) -> Placed:
        """The program, moved to its best sites."""
        task = self.task
        program = self.program.moved(self.sites or {})
        has_ancillas = task.options.ancillas > 0
        return Placed(
            program, task.topology, self.candidate.method, task.has_formulas, has_ancillas
        )

    @functools.cached_property
    def rank(self) -> Rank:
        """A key that sorts better candidates first. An error is that on the best `sites`."""
        task = self.task
        price = self.estimate
        if self.program.contract.final_sites is not None and self.sites is None:
            price = math.inf
        elif task.goal.objective.by_error and (errors := task.topology.assumed.errors):
            usage = self._usage.paced(task.topology.times, self._pair_ns())
            price = usage.error(errors, self.sites)
        return price, self.gates, self.depth

    def _pair_ns(self) -> dict[Edge, float]:
        """Returns the time of each pair's gate on its best `sites`."""
        pair_ns = self.task.topology.pair_ns
        new = self.sites or {site: site for site in self._usage.sites}
        edges = {(a, b): (min(new[a], new[b]), max(new[a], new[b])) for a, b in self._usage.pairs}
        return {pair: pair_ns[edge] for pair, edge in edges.items() if edge in pair_ns}

    @functools.cached_property
    def _usage(self) -> Usage:
        """What the native gates ask of their sites, which decides the best ones.

        If they may move, no pair's own limits apply yet. So the winner is lowered again.
        """
        topology = self.task.topology
        if not relocation.is_bound(self.program, topology):
            topology = dataclasses.replace(topology, forbidden=frozenset(), whole_only=frozenset())
        lowered = whole.lower_program(self.program, topology, self.task.has_formulas)
        return Usage.of(lowered.timed(topology.times), self.program.contract.from_zero)

    @functools.cached_property
    def sites(self) -> dict[int, int] | None:
        """Where each site is moved so that the circuit fails least, or None if it fits nowhere."""
        usage = self._usage.paced(self.task.topology.times, {})
        has_ancillas = self.task.options.ancillas > 0
        return relocation.best_relocation(
            self.program, self.task.topology, has_ancillas, usage, self.depth / max(1, self.gates)
        )
