"""Turns a program and its points into what the device is sent."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import cirq

from cirq_diag.sampling import records
from cirq_diag.sampling.points import Points, is_compact
from cirq_diag.sampling.templates import Template
from cirq_diag.vendors import google

Transformer = Callable[[cirq.Circuit], cirq.AbstractCircuit]
# The most for a job's points times its repetitions.
MAX_REPETITIONS = google.MAX_REPETITIONS
# A sweep is large if a column for each exponent would take more numbers than this.
_MOST_NUMBERS = 50_000


@dataclasses.dataclass(frozen=True)
class Job:
    """A native circuit and its sweep.

    Attributes:
        circuit: What is sent.
        points: The user's.
        columns: The value of each key at each point.
        own_sweep: The user's own sweep, where that can be sent in place of the columns.
        finishing: Takes the records back to the user's.
    """

    circuit: cirq.AbstractCircuit
    points: Points
    columns: Mapping[str, Sequence[Any]]
    own_sweep: cirq.Sweep | None
    finishing: records.Finishing

    def sweep(self, part: range | None = None) -> cirq.Sweep:
        """Returns the sweep of some of the points, or of all."""
        part = range(len(self.points)) if part is None else part
        if self.own_sweep is not None and len(part) == len(self.points):
            return self.own_sweep
        # An empty Zip would have no points.
        columns = self.columns or {"unused": [0.0] * len(self.points)}
        return cirq.Zip(
            *(
                cirq.Points(key, own[part.start : part.stop], self.points.metadata.get(key))
                for key, own in columns.items()
            )
        )

    def parts(self, repetitions: int) -> Iterator[tuple[range, int]]:
        """Yields points and repetitions that are within the limit of a job, and cover all."""
        for done in range(0, repetitions, MAX_REPETITIONS):
            own = min(repetitions - done, MAX_REPETITIONS)
            step = MAX_REPETITIONS // own
            for first in range(0, len(self.points), step):
                yield range(first, min(first + step, len(self.points))), own


class Jobs:
    """Makes the jobs of one program.

    Args:
        template_of: Compiles the program, with or without angles that must be computed here.
        transformers: Applied anew for each job, since they may be random.
    """

    def __init__(
        self, template_of: Callable[[bool], Template], transformers: Sequence[Transformer]
    ) -> None:
        self._template_of = functools.cache(template_of)
        self._transformers = transformers

    def _in_users_symbols(self, points: Points) -> Template | None:
        """Returns a template that takes the user's sweep as it is, if that is worth having."""
        best = self._template_of(True)
        sweep = points.sweeps[0]
        is_large = len(points) * len(best.exponents) > _MOST_NUMBERS
        if len(points.sweeps) > 1 or not is_compact(sweep):
            return None
        if not is_large and not (isinstance(sweep, cirq.Product) and len(points) > 1):
            return None
        # To spare megabytes, a large sweep accepts a few more pulses, but not a worse route.
        own = self._template_of(False) if is_large and best.has_computed_angles else best
        gates, fewest = (t.entry.price.count_and_depth[0] for t in (own, best))
        is_as_good = gates <= fewest or own.entry.price.estimate <= best.entry.price.estimate
        return own if is_as_good and own.takes_users_symbols(points) else None

    def _transformed(self, circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
        for transformer in self._transformers:
            circuit = transformer(circuit.unfreeze(copy=True))
            if not isinstance(circuit, cirq.AbstractCircuit):
                raise TypeError(
                    f"The transformer {transformer!r} must return a circuit, "
                    f"got {type(circuit).__name__}."
                )
        return circuit

    def at(self, points: Points) -> Job:
        columns: dict[str, Sequence[Any]] = {}
        if direct := self._in_users_symbols(points):
            template = direct
            native = direct.in_users_symbols
        else:
            template, own_columns = self._template_of(True).filled(points)
            native = template.circuit
            columns |= own_columns
        circuit, parts = records.with_separate_keys(self._transformed(native))
        is_known = circuit is template.circuit
        names = template.other_names if is_known else sorted(cirq.parameter_names(circuit))
        if clashing := columns.keys() & points.metadata.keys():
            raise ValueError(f"The sweep's key {min(clashing)} is taken. Give it another name.")
        columns |= {
            key: points.named(key) for key in (*names, *points.metadata) if key not in columns
        }
        finishing = records.Finishing(parts, template.entry.price.program.bit_cnots)
        return Job(circuit, points, columns, points.sweeps[0] if direct else None, finishing)
