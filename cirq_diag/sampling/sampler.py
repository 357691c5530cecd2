"""`DeviceSampler`: runs the user's own circuits on a device."""

from __future__ import annotations

import functools
import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq

from cirq_diag.hardware import adapters
from cirq_diag.hardware.topology import TooWideError
from cirq_diag.ir.program import SAME_BITS, SAME_READOUTS
from cirq_diag.options import checked_flag, whole_number
from cirq_diag.programs import compile_circuit, pinning, placing
from cirq_diag.reading import reader
from cirq_diag.sampling import observables as paulis
from cirq_diag.sampling import packing, points, transforming, waiting
from cirq_diag.sampling.batch import Batch
from cirq_diag.sampling.delivery import Delivery
from cirq_diag.sampling.packing import Packed
from cirq_diag.sampling.plan import Plan, plan_of
from cirq_diag.sampling.preparing import Preparer, Request, Settings, Turns
from cirq_diag.sampling.submission import Submission, batch_of
from cirq_diag.transports.known import transport_for
from cirq_diag.transports.transport import Rows, Transport

_OPTIONS = (
    *("objective", "gateset", "effort", "ancillas", "atol", "max_error"),
    *("avoid", "seed", "progress", "optimize"),
)
# What is not pickled. Earlier releases had the last three.
_MADE_AGAIN = ("_transport", "_preparer", "_unclaimed", "_hardware", "_known", "_jobs")
Programs = Sequence[cirq.AbstractCircuit] | Mapping[str, cirq.AbstractCircuit]
Results = Sequence[Sequence[cirq.Result]]


def _names(programs: Programs) -> list[str]:
    return list(programs) if isinstance(programs, Mapping) else []


class DeviceSampler(cirq.Sampler):
    """A `cirq.Sampler` that compiles each circuit for a device, and runs it on another sampler.

    It places and routes a program once, computes the native angles at every point of a sweep, sends
    as few jobs as the vendor's limits allow, and decodes the rows. The results have the user's own
    keys and parameters. Only the light cone of the measurements is run. Without `qubits`, CNOTs
    that only a measurement follows are done on the measured bits instead.

    Circuits that differ only in their angles, or in their last one-qubit gates, share one
    compilation, whether they come one by one or in a batch.

    A whole batch is checked before its first job is sent. Any exception after that has the
    attribute `submission`, with which `collect` still gets the results.

    Example:
        >>> a, b = cirq.LineQubit.range(2)
        >>> t = sympy.Symbol("t")
        >>> program = cirq.Circuit(cirq.X(a) ** t, cirq.CNOT(a, b), cirq.measure(b, key="m"))
        >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), "willow_pink", twirls=4)
        >>> [r.histogram(key="m") for r in sampler.run_sweep(program, cirq.Points(t, [0, 1]), 8)]
        [Counter({0: 8}), Counter({1: 8})]

    Args:
        sampler: Runs native circuits: any `cirq.Sampler`, such as Google's, IQM's, IonQ's or AQT's,
            or a Qiskit `BaseSamplerV2`.
        device: The machine, in any form that `compile_circuit` takes.
        qubits: The device qubit on which each of a program's is measured. Each bit of a result is
            then that qubit's own readout. By default the best are chosen.
        from_zero: With False, the whole unitary runs, and nothing is left out or done on the bits.
        twirls: The repetitions are shared among so many variants of the circuit, which differ in
            their Pauli frames. That keeps coherent errors from adding up. 16 is a good number.
        transformers: Functions from circuit to circuit, such as `cirq.add_dynamical_decoupling`.
            They are applied in order to the native circuit, each time before it is sent. The gates
            that they add are written in the device's own.
        options: The others of `compile_circuit`, such as `optimize`, `effort` and `calibration`.

    Raises:
        ValueError: The device or an option has a wrong value.
        TypeError: The sampler, the device or an option has a wrong type.
    """

    def __init__(
        self,
        sampler: Any,
        device: Any,
        *,
        qubits: Mapping[cirq.Qid, cirq.Qid] | None = None,
        from_zero: bool = True,
        twirls: int = 0,
        transformers: Iterable[transforming.Transformer] = (),
        **options: Any,
    ) -> None:
        self._sampler = sampler
        self._device = device
        self._transport = transport_for(sampler, device)
        self._pins = pinning.checked(qubits)
        self._from_zero = checked_flag("from_zero", from_zero)
        self._twirls = whole_number("twirls", twirls)
        if self._twirls > points.MAX_POINTS:
            raise ValueError(f"twirls is past the limit of {points.MAX_POINTS:,}, got {twirls}.")
        self._transformers = transforming.checked(transformers)
        self._calibration = options.pop("calibration", None)
        self._context = options.pop("context", None)
        if unknown := [name for name in options if name not in _OPTIONS]:
            raise TypeError(f"{unknown[0]!r} is no option of compile_circuit.")
        self._options = compile_circuit.checked_options(**options)
        self._turns: Turns = {}
        if not adapters.is_unconstrained(device):
            self._preparer.first_topology.sites(list((self._pins or {}).values()))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _MADE_AGAIN}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the newer options."""
        vars(self).update(_pins=None, _from_zero=True, _twirls=0, _transformers=(), _turns={})
        vars(self).update({name: value for name, value in state.items() if name not in _MADE_AGAIN})

    @functools.cached_property
    def _transport(self) -> Transport:
        return transport_for(self._sampler, self._device)

    @functools.cached_property
    def _preparer(self) -> Preparer:
        settings = Settings(
            self._device,
            self._calibration,
            self._options,
            placing.deep(self._context),
            self._pins,
            self._from_zero,
            self._twirls,
            self._transformers,
        )
        return Preparer(settings, self._transport)

    @functools.cached_property
    def _unclaimed(self) -> dict[str, Rows]:
        return {}

    def _requests(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None,
        repetitions: int | Sequence[int],
        turns: Turns,
    ) -> list[list[Request]]:
        if isinstance(programs, cirq.AbstractCircuit):
            raise TypeError("programs must be a list of circuits, got one circuit.")
        circuits = list(programs.values() if isinstance(programs, Mapping) else programs)
        each: Any = (
            repetitions if isinstance(repetitions, Iterable) else [repetitions] * len(circuits)
        )
        params_list, counts = self._normalize_batch_args(circuits, params_list, each)
        for count in counts:
            if not isinstance(count, numbers.Integral) or count < 0:
                raise ValueError(f"repetitions must be a whole number, 0 or more, got {count!r}.")
        orders = self._preparer.orders(circuits)
        return [
            self._preparer.requests(order, params, int(count), SAME_BITS, turns)
            for order, params, count in zip(orders, params_list, counts, strict=True)
        ]

    def _packed(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None,
        repetitions: int | Sequence[int],
    ) -> Packed:
        requests = self._requests(programs, params_list, repetitions, self._turns)
        return packing.packed(requests, self._transport, _names(programs))

    def _delivery(self, batch: Batch) -> Delivery:
        return Delivery(batch, self._transport, self._unclaimed)

    def _run(self, packed: Packed) -> Any:
        delivery = self._delivery(packed.batch)
        with delivery.guarded():
            delivery.run(packed.payloads)
            return delivery.batch.results()

    def _submit(self, packed: Packed) -> Submission:
        delivery = self._delivery(packed.batch)
        with delivery.guarded():
            delivery.send(packed.payloads)
            return delivery.submission()

    def job(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable = None
    ) -> tuple[cirq.Circuit, cirq.Sweep]:
        """Returns the native circuit and the sweep that `run_sweep` would send, to look at.

        With `twirls`, the sweep has the variants of each point in turn. Rows from running them by
        hand are not decoded: a twirl's flips and CNOTs on the bits are missing. Use `submit`.

        Example:
            >>> a = cirq.LineQubit(0)
            >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), "willow_pink", twirls=4)
            >>> circuit, sweep = sampler.job(cirq.Circuit(cirq.H(a), cirq.measure(a)))
            >>> len(sweep)
            4

        Args:
            program: A circuit with measurements, on any qubits.
            params: Its points.
        """
        repetitions = self._twirls * self._transport.fewest_repetitions
        (order,) = self._preparer.orders([program])
        requests = self._preparer.requests(
            order, params, repetitions, SAME_BITS, {}, wants_numbers=True
        )
        if len(requests) != 1:
            raise ValueError(
                f"params makes {len(requests)} jobs, not one: it has no points, or its sweeps set "
                "different parameters of the device."
            )
        (request,) = requests
        return request.circuit.unfreeze(copy=True), request.sweep(0, len(request))

    def plan(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Plan:
        """Compiles and checks what `run_batch` would send, and sends nothing.

        Example:
            >>> a, b = cirq.LineQubit.range(2)
            >>> program = cirq.Circuit(cirq.H.on_each(a, b), cirq.CZ(a, b))
            >>> program.append([cirq.rx(1).on_each(a, b), cirq.measure(a, b)])
            >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), "willow_pink")
            >>> sampler.plan([program], repetitions=1000).costs[0].two_qubit_gates
            1

        Args:
            programs: Circuits with measurements, in a list or by their names.
            params_list: The points of each.
            repetitions: Those at each point, for all programs or for each.

        Returns:
            The number of jobs, the repetitions to pay for, and each program's cost.
        """
        requests = self._requests(programs, params_list, repetitions, dict(self._turns))
        packed = packing.packed(requests, self._transport, _names(programs))
        return plan_of(requests, packed.batch, _names(programs))

    def submit(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Submission:
        """Sends what `run_batch` would, and does not wait. A simulator runs at once.

        Example:
            >>> a = cirq.LineQubit(0)
            >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), "willow_pink")
            >>> sampler.submit([cirq.Circuit(cirq.X(a), cirq.measure(a))], repetitions=5)
            <Submission: 1 of 1 jobs sent to a simulator>

        Args:
            programs: Circuits with measurements, in a list or by their names.
            params_list: The points of each.
            repetitions: Those at each point, for all programs or for each.

        Returns:
            What `collect` and `cancel` take. `cirq.to_json` saves it.
        """
        return self._submit(self._packed(programs, params_list, repetitions))

    def collect(self, submission: Submission, *, partial: bool = False) -> Any:
        """Waits for a submission's jobs, and decodes them. It compiles and sends nothing.

        Example:
            >>> a = cirq.LineQubit(0)
            >>> program = cirq.Circuit(cirq.X(a), cirq.measure(a, key="m"))
            >>> submission = cirq_diag.DeviceSampler(cirq.Simulator(), None).submit([program])
            >>> [[result]] = cirq_diag.DeviceSampler(cirq.Simulator(), None).collect(submission)
            >>> print(result)
            m=1

        Args:
            submission: From `submit`, or an exception's `submission`, of any sampler for the same
                account.
            partial: Whether a result is None if one of its jobs has failed, was cancelled or was
                never sent. Otherwise that is an error.

        Returns:
            What `run_batch` would have.
        """
        checked_flag("partial", partial)
        delivery = self._delivery(batch_of(submission))
        with delivery.guarded():
            delivery.wait(partial)
            return delivery.batch.results()

    def cancel(self, submission: Submission) -> None:
        """Cancels a submission's jobs that have not ended. The others can still be collected.

        Example:
            >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), None)
            >>> sampler.cancel(sampler.submit([cirq.Circuit(cirq.measure(cirq.LineQubit(0)))]))

        Args:
            submission: From `submit`, or an exception's `submission`.

        Raises:
            NotImplementedError: The vendor cannot cancel jobs, as AQT cannot.
        """
        delivery = self._delivery(batch_of(submission))
        with delivery.guarded():
            delivery.cancel()

    def run_batch(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Results:
        """Runs several programs, in as few jobs as the vendor allows.

        Example:
            >>> a = cirq.LineQubit(0)
            >>> programs = [cirq.Circuit(cirq.X(a) ** k, cirq.measure(a, key="m")) for k in (0, 1)]
            >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), "willow_pink")
            >>> [str(result) for [result] in sampler.run_batch(programs, repetitions=3)]
            ['m=000', 'm=111']

        Args:
            programs: Circuits with measurements, in a list or by their names.
            params_list: The points of each.
            repetitions: Those at each point, for all programs or for each.

        Returns:
            For each program, a result for each point.
        """
        return self._run(self._packed(programs, params_list, repetitions))

    async def run_batch_async(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Results:
        """As `run_batch`, for duet and asyncio. Other tasks go on while it compiles and waits."""
        packed = await waiting.in_compiler_thread(
            functools.partial(self._packed, programs, params_list, repetitions)
        )
        delivery = self._delivery(packed.batch)
        with delivery.guarded():
            await delivery.run_async(packed.payloads)
            return delivery.batch.results()  # type: ignore[return-value]

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Returns a result for each point of `params`, as `run_batch` does for one program."""
        return self.run_batch([program], [params], [repetitions])[0]

    async def run_sweep_async(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """As `run_sweep`, for duet and for asyncio."""
        return (await self.run_batch_async([program], [params], [repetitions]))[0]

    def _measurements(
        self,
        program: cirq.AbstractCircuit,
        groups: Sequence[paulis.Group],
        params: cirq.Sweepable,
        repetitions: int,
    ) -> Iterator[tuple[paulis.Group, list[Request]]]:
        """Yields each group with its requests, in halves if its cone is wider than the device.

        No CNOT is left to the bits, since that would give one bit the readout errors of several.
        """
        orders = self._preparer.orders([group.circuit(program) for group in groups])
        for group, order in zip(groups, orders, strict=True):
            try:
                yield (
                    group,
                    self._preparer.requests(order, params, repetitions, SAME_READOUTS, self._turns),
                )
            except TooWideError:
                if len(group.strings) == 1:
                    raise
                yield from self._measurements(program, group.halves(), params, repetitions)

    def sample_expectation_values(
        self,
        program: cirq.AbstractCircuit,
        observables: cirq.PauliSumLike | list[cirq.PauliSumLike],
        *,
        num_samples: int,
        params: cirq.Sweepable = None,
        permit_terminal_measurements: bool = False,
    ) -> Sequence[Sequence[float]]:
        """Returns, for each point, the value of each observable, as any `cirq.Sampler` does.

        Terms that commute qubit by qubit share `num_samples` repetitions of their light cone. All
        those circuits are sent as one batch.
        """
        if whole_number("num_samples", num_samples) == 0:
            raise ValueError("Expectation values require at least one sample, got num_samples=0.")
        listed = observables if isinstance(observables, list) else [observables]
        if not listed:
            raise ValueError("At least one observable must be provided.")
        program = reader.checked_circuit(program)
        if not permit_terminal_measurements and program.are_any_measurements_terminal():
            raise ValueError(
                "The circuit has terminal measurements, which would change the expectation values. "
                "If that is meant, set permit_terminal_measurements=True."
            )
        weights = list(map(paulis.weights_of, listed))
        sweeps = points.checked_sweeps(params)
        groups = paulis.grouped(itertools.chain(*weights))
        measurements = list(self._measurements(program, groups, sweeps, num_samples))
        by_group = self._run(
            packing.packed([requests for _, requests in measurements], self._transport)
        )
        key = paulis.key_for(program)
        by_point: list[dict[paulis.String, float]] = [{} for sweep in sweeps for _ in sweep]
        for (group, _), results in zip(measurements, by_group, strict=True):
            for means, result in zip(by_point, results, strict=True):
                means.update(group.means(result.records[key][:, 0]))
        return [paulis.values(weights, means) for means in by_point]
