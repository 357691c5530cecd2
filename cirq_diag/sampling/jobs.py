"""Turns a program and its points into what the device is sent."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import cirq

from cirq_diag.sampling import records
from cirq_diag.sampling.points import Points, is_compact
from cirq_diag.sampling.templates import Template
from cirq_diag.vendors import google
from cirq_diag.vendors.vendor import Vendor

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
        variants: How many of the sweep's points stand for each of those.
        columns: The value of each key at each of the sweep's points.
        own_sweep: The user's own sweep, where that can be sent in place of the columns.
        finishing: Takes the records back to the user's.
        most_repetitions: What the vendor runs of one point at a time.
    """

    circuit: cirq.AbstractCircuit
    points: Points
    variants: int
    columns: Mapping[str, Sequence[Any]]
    own_sweep: cirq.Sweep | None
    finishing: records.Finishing
    most_repetitions: int

    def __len__(self) -> int:
        return len(self.points) * self.variants

    def sweep(self, part: range | None = None) -> cirq.Sweep:
        """Returns some of the sweep's points, or all."""
        is_whole = part is None or len(part) == len(self)
        if self.own_sweep is not None and is_whole:
            return self.own_sweep
        # An empty Zip would have no points.
        columns = self.columns or {"unused": [0.0] * len(self)}
        if part is not None and not is_whole:
            columns = {key: own[part.start : part.stop] for key, own in columns.items()}
        metadata = self.points.metadata
        return cirq.Zip(*(cirq.Points(key, own, metadata.get(key)) for key, own in columns.items()))

    def parts(self, repetitions: int) -> Iterator[tuple[range, int]]:
        """Yields the sweep's points and their repetitions, in parts within the limit of a job.

        All of a job's points have the same repetitions, so each variant's share is rounded up.
        """
        share = math.ceil(repetitions / self.variants)
        most = min(self.most_repetitions, MAX_REPETITIONS)
        for done in range(0, share, most):
            own = min(share - done, most)
            step = MAX_REPETITIONS // own
            for first in range(0, len(self), step):
                yield range(first, min(first + step, len(self))), own


class Jobs:
    """Makes the jobs of one program.

    Args:
        template_of: Compiles the program, with or without angles that must be computed here.
        transformers: Applied anew for each job, since they may be random.
        vendor: That of the sampler, or else of the device.
    """

    def __init__(
        self,
        template_of: Callable[[bool], Template],
        transformers: Sequence[Transformer],
        vendor: Vendor,
    ) -> None:
        self._template_of = functools.cache(template_of)
        self._transformers = transformers
        self._vendor = vendor

    def _in_users_symbols(self, points: Points) -> Template | None:
        """Returns a template that takes the user's sweep as it is, if that is worth having."""
        best = self._template_of(True)
        sweep = points.sweeps[0]
        is_large = len(points) * len(best.exponents) > _MOST_NUMBERS
        if best.entry.price.twirls or not self._vendor.takes_formulas:
            return None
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

    def at(self, points: Points, variants: int) -> Job:
        columns: dict[str, Sequence[Any]] = {}
        if direct := self._in_users_symbols(points):
            template = direct
            native = direct.in_users_symbols
        else:
            template, own_columns = self._template_of(True).filled(points, variants)
            native = template.circuit
            columns |= own_columns
        vendor = self._vendor
        circuit, parts = records.with_separate_keys(self._transformed(native), vendor.repeats_keys)
        vendor.check(circuit, template.entry.price.task.topology.device)
        is_known = circuit is template.circuit
        names = template.other_names if is_known else sorted(cirq.parameter_names(circuit))
        if clashing := columns.keys() & points.metadata.keys():
            raise ValueError(f"The sweep's key {min(clashing)} is taken. Give it another name.")
        for key in (*names, *points.metadata):
            if key not in columns:
                columns[key] = [value for value in points.named(key) for _ in range(variants)]
        bit_cnots = template.entry.price.program.bit_cnots
        finishing = records.Finishing(parts, template.flips, bit_cnots)
        own_sweep = points.sweeps[0] if direct else None
        return Job(
            circuit, points, variants, columns, own_sweep, finishing, vendor.limits.repetitions
        )
