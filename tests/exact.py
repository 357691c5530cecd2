"""Exact distributions of records, and a sampler that has no shot noise."""

import collections

import cirq
import numpy as np

from workloads.noisy_willow import dealt

_IMPOSSIBLE = 1e-12


def _branches(operation, state, records, order):
    """Yields the unnormalized state and the records after each outcome of an operation."""
    axes = [order.index(qubit) for qubit in operation.qubits]
    latest = {key: any(bits) for key, bits in records}
    if not all(latest[str(condition.key)] for condition in operation.classical_controls):
        yield state, records
        return
    gate = operation.without_classical_controls().gate
    for outcome, matrix in enumerate(cirq.kraus(gate)):
        after = cirq.targeted_left_multiply(matrix.reshape([2] * 2 * len(axes)), state, axes)
        noted = records
        if isinstance(gate, cirq.MeasurementGate):
            bits = cirq.big_endian_int_to_bits(outcome, bit_count=len(axes))
            noted += ((gate.key, tuple(np.array(bits) ^ gate.full_invert_mask())),)
        if np.vdot(after, after).real > _IMPOSSIBLE:
            yield after, noted


def distribution(circuit):
    """Returns the chance of each value of `rows_of`, by following every branch."""
    order = sorted(circuit.all_qubits())
    branches = [(cirq.one_hot(index=(0,) * len(order), shape=[2] * len(order), dtype=complex), ())]
    for operation in circuit.all_operations():
        branches = [new for old in branches for new in _branches(operation, *old, order)]
    chances = collections.Counter()
    for state, records in branches:
        by_key = sorted(records, key=lambda record: record[0])
        chances[tuple(int(bit) for _, bits in by_key for bit in bits)] += np.vdot(state, state).real
    return chances


def rows_of(result):
    """Returns all the bits of each repetition, by key and then in their order."""
    records = result.records
    return np.hstack([records[key].reshape(len(records[key]), -1) for key in sorted(records)])


def distance(result, circuit):
    """Returns the total variation distance of a result from the circuit's distribution."""
    rows, counts = np.unique(rows_of(result), axis=0, return_counts=True)
    got = collections.Counter(
        dict(zip(map(tuple, rows.tolist()), counts / counts.sum(), strict=True))
    )
    wanted = distribution(cirq.resolve_parameters(circuit, result.params))
    return sum(abs(got[row] - wanted[row]) for row in {*got, *wanted}) / 2


class ExactSampler(cirq.Sampler):
    """Deals out the repetitions in proportion, and notes the jobs of each call."""

    def __init__(self):
        self.batches = []
        self._rng = np.random.default_rng(0)

    def _result(self, program, point, repetitions):
        circuit = cirq.resolve_parameters(program, point)
        chances = distribution(circuit)
        drawn = dealt(list(chances.values()), repetitions, self._rng)
        rows = np.array(list(chances), np.int8)[drawn]
        widths = collections.defaultdict(list)
        for operation in filter(cirq.is_measurement, circuit.all_operations()):
            widths[operation.gate.key].append(len(operation.qubits))
        records = {}
        for key, key_widths in sorted(widths.items()):
            records[key] = rows[:, : sum(key_widths)].reshape(
                repetitions, len(key_widths), key_widths[0]
            )
            rows = rows[:, sum(key_widths) :]
        return cirq.ResultDict(params=point, records=records)

    def run_sweep(self, program, params, repetitions=1):
        return self.run_batch([program], [params], [repetitions])[0]

    def run_batch(self, programs, params_list=None, repetitions=1):
        jobs = list(zip(programs, params_list, repetitions, strict=True))
        self.batches.append(jobs)
        return [
            [self._result(program, point, count) for point in cirq.to_resolvers(params)]
            for program, params, count in jobs
        ]

    async def run_batch_async(self, *arguments):
        return self.run_batch(*arguments)
