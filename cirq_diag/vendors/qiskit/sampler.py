"""A Qiskit `BaseSamplerV2` as a `cirq.Sampler`. A whole batch is one job."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_diag.vendors.qiskit import circuits
from cirq_diag.vendors.qiskit.devices import QiskitDevice


def _register_names(circuit: cirq.AbstractCircuit) -> dict[str, str]:
    """A sampler only takes identifiers, and not all of those."""
    return {key: f"key{number}" for number, key in enumerate(circuits.widths_of(circuit))}


def _results(
    circuit: cirq.AbstractCircuit, points: Sequence[cirq.ParamResolver], pubs: Sequence[Any]
) -> Iterator[cirq.Result]:
    names = _register_names(circuit)
    by_key = {}
    for key, widths in circuits.widths_of(circuit).items():
        bits = np.array([pub.data[names[key]].to_bool_array("little") for pub in pubs], np.int8)
        by_key[key] = bits.reshape(len(points), -1, len(widths), widths[0])
    for index, point in enumerate(points):
        records = {key: bits[index] for key, bits in by_key.items()}
        yield cirq.ResultDict(params=point, records=records)


class QiskitSampler(cirq.Sampler):
    def __init__(self, sampler: Any, device: Any) -> None:
        self._sampler = sampler
        self._device = device

    def _pubs(
        self, circuit: cirq.AbstractCircuit, points: Sequence[cirq.ParamResolver], shots: int
    ) -> list[tuple[Any, np.ndarray, int]]:
        """Returns what Qiskit runs. Without parameters, some samplers would run only one point."""
        names = _register_names(circuit)
        if isinstance(self._device, QiskitDevice):
            target = self._device.target
            own = circuits.converted(
                circuit, names, target.num_qubits, self._device.has_sx, target.dt
            )
        else:
            own = circuits.converted(circuit, names)
        symbols = [parameter.name for parameter in own.parameters]
        values = [[point.param_dict[symbol] for symbol in symbols] for point in points]
        if not symbols:
            return [(own, np.zeros((1, 0)), shots)] * len(points)
        return [(own, np.array(values, float), shots)]

    def run_batch(
        self, programs: Any, params_list: Any = None, repetitions: Any = 1
    ) -> list[list[cirq.Result]]:
        sweeps, counts = self._normalize_batch_args(programs, params_list, repetitions)
        points = [list(cirq.to_resolvers(sweep)) for sweep in sweeps]
        pubs = list(map(self._pubs, programs, points, counts))
        done = iter(self._sampler.run(list(itertools.chain(*pubs))).result())
        return [
            list(_results(program, own_points, [next(done) for _ in own_pubs]))
            for program, own_points, own_pubs in zip(programs, points, pubs, strict=True)
        ]

    async def run_batch_async(
        self, programs: Any, params_list: Any = None, repetitions: Any = 1
    ) -> list[list[cirq.Result]]:
        return self.run_batch(programs, params_list, repetitions)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        return self.run_batch([program], [params], [repetitions])[0]
