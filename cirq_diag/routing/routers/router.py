"""What a router is given, and what it tells about itself."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cirq

from cirq_diag.devices.topology import Topology
from cirq_diag.inputs.options import Options
from cirq_diag.ir.program import Program
from cirq_diag.routing.placement import weights
from cirq_diag.search.parity.network import Goal

# A pass, or a pass and its arguments after the program.
PassCall = Callable[..., Program] | tuple[Any, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """A program to route, at one effort.

    Attributes:
        program: As it was read.
        topology: The device.
        options: The user's, with this round's effort.
        context: As for `Request`.
        has_formulas: The same.
        own_sites: The sites of the user's own qubits, if all are on the device.
        written: The user's moments, if they may be passed on as they are.
        must_stay: Whether each qubit must keep to its final site throughout.
        bound: The `Entry.estimate` of the best candidate so far. A search may give way to it.
        is_leading: Whether the router that is asked has about the best candidate so far.
    """

    program: Program
    topology: Topology
    options: Options
    context: cirq.TransformerContext = cirq.TransformerContext()
    has_formulas: bool = False
    own_sites: Sequence[int] = ()
    written: Sequence[cirq.Moment] | None = None
    must_stay: bool = False
    bound: float = math.inf
    is_leading: bool = False
    _forms: dict[tuple[PassCall, ...], Program] = dataclasses.field(default_factory=dict)

    @property
    def goal(self) -> Goal:
        """The user's goal, with the device's own prices and gates."""
        return self.goal_for(self.options)

    @property
    def fits_one_part(self) -> bool:
        """Whether some connected part of the device has room for all the qubits."""
        return self.program.size <= self.topology.largest_part

    def goal_for(self, options: Options) -> Goal:
        zz_gates = self.topology.gateset.entangler.zz_gates(is_computed=self.has_formulas)
        return weights.device_goal(options.goal, self.topology, zz_gates)

    def of(self, program: Program, options: Options) -> Task:
        """Returns the task for another program on the same device."""
        return dataclasses.replace(self, program=program, options=options, _forms={})

    def after(self, *steps: PassCall) -> Program:
        """Returns the program after some passes. All routers and efforts share the results."""
        if not steps:
            return self.program
        if steps not in self._forms:
            rewrite, *arguments = steps[-1] if isinstance(steps[-1], tuple) else (steps[-1],)
            self._forms.setdefault(steps, rewrite(self.after(*steps[:-1]), *arguments))
        return self._forms[steps]


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """What a router returns.

    Attributes:
        routed: The program on the device's sites.
        source: The form of the program that the replay checks it against, if it needs a check.
        method: The constructions, for people to read.
        is_native: Whether the device is known to take its opaque operations as they are.
    """

    routed: Program
    source: Program | None
    method: str
    is_native: bool = False


@dataclasses.dataclass(frozen=True)
class Router:
    """One way to route programs.

    Attributes:
        name: For the log.
        applies: Whether it can route the task, and is worth trying on its kind.
        route: Yields its candidates. It may yield none.
        headroom: It goes on to the next effort while its best is at most this many times the
            leader's estimate. With 0 it runs only once.
        is_interpretable: Whether its kernels can be interpreted, for a tiny program.
        uses_ancillas: Whether it takes part where ancillas are tried.
        is_as_written: Whether its candidates have no more gates than the program.
        takes_whole_device: Whether it weighs the edges itself, and so needs none taken out.
        settles: Whether the routers after it cannot beat it on a task that it has routed.
        compile_ahead: Has its search compiled to machine code while the routers before it run.
    """

    name: str
    applies: Callable[[Task], bool]
    route: Callable[[Task], Iterable[Candidate]]
    headroom: float
    is_interpretable: bool = False
    uses_ancillas: bool = False
    is_as_written: bool = False
    takes_whole_device: bool = False
    settles: Callable[[Task], bool] = lambda _: False
    compile_ahead: Callable[[], None] | None = None
