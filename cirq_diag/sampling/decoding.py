"""Takes the rows that a device measured back to the records of the user's program."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_diag.ir.program import Bit
from cirq_diag.transports.transport import Measurement, Rows, shapes_of
from cirq_diag.vendors import known as vendors

Records = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Decoder:
    """All that the rows of one circuit need, to become the user's results. It is plain data.

    Attributes:
        points: The user's.
        repetitions: What was asked for, at each of those.
        variants: How many of the points that were sent stand for each of the user's.
        measurements: Those that were sent.
        parts: The keys to join into each that was split.
        flips: For each key, the bits that each variant of a twirl flips.
        cnots: Those that were left to be done on the bits.
    """

    points: Sequence[cirq.ParamResolver]
    repetitions: int
    variants: int
    measurements: Sequence[Measurement]
    parts: Mapping[str, Sequence[str]]
    flips: Mapping[str, np.ndarray]
    cnots: Sequence[tuple[Bit, Bit]]

    def of_variant(self, variant: int, rows: Rows) -> Records:
        """Returns one variant's records with its flips undone, from each job that ran it."""
        if rows:
            keys = rows[0].records
            found = {key: np.concatenate([part.records[key] for part in rows]) for key in keys}
        else:
            shapes = sorted(shapes_of(self.measurements).items())
            found = {key: np.zeros((0, *shape), np.int8) for key, shape in shapes}
        for key, parts in self.parts.items():
            found[key] = np.concatenate([found.pop(part) for part in parts], axis=1)
        for key, flips in self.flips.items():
            found[key] ^= flips[variant].astype(found[key].dtype)
        return found

    def _in_turns(self, variants: Sequence[Records]) -> Records:
        """The variants' rows take turns, so that any part of them is twirled too."""
        found = {}
        for key in variants[0]:
            tables = [records[key] for records in variants]
            turns = np.concatenate([np.arange(len(table)) for table in tables])
            found[key] = np.concatenate(tables)[turns.argsort(kind="stable")[: self.repetitions]]
        return found

    def result(self, point: int, by_variant: Sequence[Rows]) -> cirq.Result:
        """Returns the result at one of the user's points, in the vendor's own type."""
        records = self._in_turns([self.of_variant(*each) for each in enumerate(by_variant)])
        for control, target in self.cnots:
            flips = records[control.key][..., control.position] != control.is_inverted
            records[target.key][..., target.position] ^= flips
        sent = by_variant[0][0] if by_variant[0] else None
        return vendors.vendor_of(sent).result(sent, self.points[point], records)
