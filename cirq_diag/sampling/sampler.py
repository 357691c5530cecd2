"""`DeviceSampler`: runs the user's own circuits on a device."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cirq
import pandas as pd

from cirq_diag.devices import adapters
from cirq_diag.devices.vendors.figures import Pace
from cirq_diag.inputs.circuits import reader
from cirq_diag.inputs.options import Options, checked_flag, choice, whole_number
from cirq_diag.routing import user_pins
from cirq_diag.routing.request import entering_subcircuits
from cirq_diag.sampling import background, job_packer, measurements, points, user_transformers
from cirq_diag.sampling.batch import Batch
from cirq_diag.sampling.delivery import Delivery
from cirq_diag.sampling.estimates import Estimates
from cirq_diag.sampling.job_packer import Packed
from cirq_diag.sampling.measurements import Measuring
from cirq_diag.sampling.plan import Plan, plan_of
from cirq_diag.sampling.preparation import Order, Preparer, Turns
from cirq_diag.sampling.readouts import Readouts, is_calibration
from cirq_diag.sampling.request import Aim, NativeSweep, Settings
from cirq_diag.sampling.submission import Submission, batch_of
from cirq_diag.sampling.transports.known import transport_for
from cirq_diag.sampling.transports.transport import Rows, Transport
from cirq_diag.support import limits

_OPTIONS = (
    *("objective", "gateset", "effort", "ancillas", "atol", "max_error"),
    *("avoid", "seed", "progress"),
)
# What is not pickled.
_MADE_AGAIN = ("_transport", "_preparer")
# The variants that a correction takes by default. On ions, each is a job of its own.
_USUAL_TWIRLS = 16
_TWIRLS_ON_IONS = 2
_MEASURED = "The circuit has terminal measurements, which would change the expectation values."
Programs = Sequence[cirq.AbstractCircuit] | Mapping[str, cirq.AbstractCircuit]
Results = Sequence[Sequence[cirq.Result]]


def _names(programs: Programs) -> list[str]:
    return list(programs) if isinstance(programs, Mapping) else []


class _OneBatch(cirq.Sampler):
    """Answers one sweep after another from a single batch, which the first of them runs."""

    def __init__(self, run_batch: Callable[[], Results]) -> None:
        self._answers = functools.cache(lambda: iter(run_batch()))

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        return next(self._answers())


class DeviceSampler(cirq.Sampler):
    """A `cirq.Sampler` that compiles each circuit for a device, and runs it on another sampler.

    It places and routes a program once, computes the native angles at every point of a sweep, sends
    as few jobs as the vendor's limits allow, and decodes the rows. The results have the user's own
    keys and parameters. Every bit that comes back was measured.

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
        optimize: True rewrites every program and chooses its qubits. False runs each gate as it
            is written, on its own qubits if it fits there. By default a test of the machine runs as
            written: a program that fits on the device's named qubits, has at most two qubits, or
            has no qubit with two partners. Any other is optimized, or refused if it undoes itself.
        from_zero: With False, the whole unitary runs, and no gate is left out for being unseen.
        twirls: The repetitions are shared among so many variants of the circuit, which differ in
            their Pauli frames. That keeps coherent errors from adding up. 16 is a good number.
        checks: Above 0, errors are detected with at most so many spare qubits, and with every check
            that needs none. The repetitions are run, and the rows that fail a check are dropped.
        postselect: With False, all rows are kept, and the key "checks" has a bit for each check,
            which is 1 where it failed.
        transformers: Functions from circuit to circuit, such as `cirq.add_dynamical_decoupling`.
            They are applied in order to the native circuit, each time before it is sent. The gates
            that they add are written in the device's own.
        options: The others of `compile_circuit`, such as `effort` and `calibration`.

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
        optimize: bool | None = None,
        from_zero: bool = True,
        twirls: int = 0,
        checks: int = 0,
        postselect: bool = True,
        transformers: Iterable[user_transformers.Transformer] = (),
        **options: Any,
    ) -> None:
        self._sampler = sampler
        self._device = device
        self._transport = transport_for(sampler, device)
        self._pins = user_pins.checked(qubits)
        self._from_zero = checked_flag("from_zero", from_zero)
        self._optimize = None if optimize is None else checked_flag("optimize", optimize)
        self._twirls = whole_number("twirls", twirls)
        if self._twirls > points.MAX_POINTS:
            raise ValueError(f"twirls is past the limit of {points.MAX_POINTS:,}, got {twirls}.")
        self._checks = whole_number("checks", checks)
        self._postselect = checked_flag("postselect", postselect)
        self._transformers = user_transformers.checked(transformers)
        self._calibration = options.pop("calibration", None)
        self._context = options.pop("context", None)
        if unknown := [name for name in options if name not in _OPTIONS]:
            raise TypeError(f"{unknown[0]!r} is no option of compile_circuit.")
        self._options = Options.for_programs(**options)
        self._turns: Turns = {}
        self._readouts = Readouts()
        if not adapters.is_unconstrained(device):
            self._preparer.first_topology.sites(list((self._pins or {}).values()))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _MADE_AGAIN}

    @functools.cached_property
    def _transport(self) -> Transport:
        return transport_for(self._sampler, self._device)

    @functools.cached_property
    def _preparer(self) -> Preparer:
        settings = Settings(
            self._device,
            self._calibration,
            self._options,
            entering_subcircuits(self._context),
            self._pins,
            self._from_zero,
            self._optimize,
            self._transformers,
        )
        return Preparer(settings, self._transport)

    @property
    def _aim(self) -> Aim:
        return Aim(self._twirls, self._checks, self._postselect or not self._checks)

    @functools.cached_property
    def _unclaimed(self) -> dict[str, Rows]:
        return {}

    def _requests(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None,
        repetitions: int | Sequence[int],
        turns: Turns,
    ) -> tuple[list[Order], list[list[NativeSweep]], Readouts]:
        """Returns how each program runs, what it sends, and where qubits are measured after it."""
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
            limits.check_repetitions(int(count))
        preparer = self._preparer
        sweeps = list(map(points.checked_sweeps, params_list))
        orders = preparer.orders(circuits)
        has_choice = self._pins is None and not adapters.is_unconstrained(self._device)
        minds_readouts = has_choice and self._optimize is None
        calibrates = minds_readouts and is_calibration(circuits, sweeps)
        readouts = Readouts(dict(self._readouts.places), set(self._readouts.calibrated))
        requests = []
        for index, count in enumerate(counts):
            if calibrates or readouts.calibrated:
                orders[index] = preparer.with_readouts(orders[index], readouts, calibrates)
            requests.append(
                preparer.requests(orders[index], sweeps[index], int(count), self._aim, turns)
            )
            for request in requests[-1] if minds_readouts else ():
                readouts.note(request.placed, calibrates)
        return orders, requests, readouts

    def _packed(
        self,
        programs: Programs,
        params_list: Sequence[cirq.Sweepable] | None,
        repetitions: int | Sequence[int],
    ) -> Packed:
        _, requests, readouts = self._requests(programs, params_list, repetitions, self._turns)
        packed = job_packer.pack_jobs(requests, self._transport, _names(programs))
        self._readouts = readouts
        return packed

    def _delivery(self, batch: Batch) -> Delivery:
        return Delivery(batch, self._transport, self._unclaimed)

    def _run(self, packed: Packed) -> Any:
        delivery = self._delivery(packed.batch)
        with delivery.guarded():
            delivery.run(packed.payloads)
            return delivery.results()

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
        hand are not decoded: checks and flips are missing. Use `submit`.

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
        if self._readouts.calibrated:
            order = self._preparer.with_readouts(order, self._readouts, calibrates=False)
        aim = self._aim._replace(wants_numbers=True)
        requests = self._preparer.requests(order, params, repetitions, aim, {})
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
        orders, requests, _ = self._requests(programs, params_list, repetitions, dict(self._turns))
        packed = job_packer.pack_jobs(requests, self._transport, _names(programs))
        return plan_of(orders, requests, packed.batch, _names(programs))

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
            What `run_batch` or `estimate` would have.
        """
        checked_flag("partial", partial)
        delivery = self._delivery(batch_of(submission))
        with delivery.guarded():
            delivery.wait(partial)
            return delivery.results()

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
        packed = await background.in_compiler_thread(
            functools.partial(self._packed, programs, params_list, repetitions)
        )
        delivery = self._delivery(packed.batch)
        with delivery.guarded():
            await delivery.run_async(packed.payloads)
            return delivery.results()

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

    def sample(
        self, program: cirq.AbstractCircuit, *, repetitions: int = 1, params: cirq.Sweepable = None
    ) -> pd.DataFrame:
        """Returns the table of any `cirq.Sampler`. All sweeps are one batch, so none is lost."""
        sweeps = points.checked_sweeps(params)
        run_batch = functools.partial(self.run_batch, [program] * len(sweeps), sweeps, repetitions)
        return _OneBatch(run_batch).sample(program, repetitions=repetitions, params=sweeps)

    def _measuring(
        self,
        program: cirq.AbstractCircuit,
        observables: Any,
        params: cirq.Sweepable,
        budget: measurements.Allotment,
    ) -> Packed:
        listed = list(observables) if isinstance(observables, list | tuple) else [observables]
        if not listed:
            raise ValueError("At least one observable must be provided.")
        limits.check_repetitions(budget.repetitions)
        sweeps = points.checked_sweeps(params, max(1, budget.aim.twirls))
        circuits = Measuring(self._preparer, self._transport, program, sweeps, budget, self._turns)
        return circuits.packed(listed)

    def _estimating(
        self,
        program: cirq.AbstractCircuit,
        observables: Any,
        params: cirq.Sweepable,
        repetitions: int,
        mitigation: str,
    ) -> Packed:
        mitigation = choice("mitigation", mitigation, measurements.MITIGATIONS)
        if whole_number("repetitions", repetitions) == 0:
            raise ValueError("Expectation values require at least one repetition, got 0.")
        if reader.checked_circuit(program).are_any_measurements_terminal():
            raise ValueError(f"{_MEASURED} Remove them.")
        if mitigation == "extrapolate" and self._transport.rewrites_circuits:
            raise ValueError(
                f"{self._transport.vendor}'s service optimizes folded gates away, so nothing can "
                "be extrapolated. Pass mitigation='readout'."
            )
        aim = self._aim._replace(postselects=True)
        if mitigation != "none" and aim.twirls < 2:
            is_serial = self._preparer.first_topology.times.pace == Pace.SERIAL
            is_on_ions = is_serial or self._transport.limits.points == 1
            aim = aim._replace(twirls=_TWIRLS_ON_IONS if is_on_ions else _USUAL_TWIRLS)
        fewest = self._transport.fewest_repetitions
        budget = measurements.budget_of(mitigation, int(repetitions), aim, fewest)
        return self._measuring(program, observables, params, budget)

    def estimate(
        self,
        program: cirq.AbstractCircuit,
        observables: Any,
        params: cirq.Sweepable = None,
        *,
        repetitions: int,
        mitigation: str = "extrapolate",
    ) -> Estimates:
        """Returns expectation values that are corrected for noise, with their standard errors.

        Terms that commute qubit by qubit are measured together, on their light cone. A circuit with
        no gates measures the readout. One in which each two-qubit gate is undone and done again
        shows how fast each term decays, so that it can be extrapolated to zero noise. The errors
        include that of the extrapolation, and a value that the noise has wiped out is NaN.

        A correction needs twirls, so a sampler that has none takes 16, or 2 on ions. Checks apply
        only with "none".

        Example:
            >>> a, b = cirq.LineQubit.range(2)
            >>> bell = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b))
            >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), "willow_pink")
            >>> energy = cirq.X(a) * cirq.X(b) + 2 * cirq.Z(a) * cirq.Z(b)
            >>> sampler.estimate(bell, energy, repetitions=1600).values.tolist()
            [[3.0]]

        Args:
            program: A circuit without terminal measurements.
            observables: One or a list. Each is a Pauli string, a sum of them, or a `Diagonal`'s
                operation, whose cost function is meant.
            params: The points.
            repetitions: The whole budget of each group of terms at each point.
            mitigation: "extrapolate", "readout" to correct only that, or "none".

        Returns:
            The values, their errors and the raw values, by point and observable.
        """
        return self._run(self._estimating(program, observables, params, repetitions, mitigation))

    def submit_estimate(
        self,
        program: cirq.AbstractCircuit,
        observables: Any,
        params: cirq.Sweepable = None,
        *,
        repetitions: int,
        mitigation: str = "extrapolate",
    ) -> Submission:
        """Sends what `estimate` would, and does not wait.

        Example:
            >>> a = cirq.LineQubit(0)
            >>> sampler = cirq_diag.DeviceSampler(cirq.Simulator(), "willow_pink")
            >>> sent = sampler.submit_estimate(cirq.Circuit(cirq.X(a)), cirq.Z(a), repetitions=160)
            >>> sampler.collect(sent).values.tolist()
            [[-1.0]]

        Args:
            program: A circuit without terminal measurements.
            observables: One or a list, as for `estimate`.
            params: The points.
            repetitions: The whole budget of each group of terms at each point.
            mitigation: "extrapolate", "readout" to correct only that, or "none".

        Returns:
            What `collect` turns into `Estimates`. `cirq.to_json` saves it.
        """
        return self._submit(self._estimating(program, observables, params, repetitions, mitigation))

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

        An observable may also be a `Diagonal`'s operation. Terms that commute qubit by qubit share
        `num_samples` repetitions of their light cone. Nothing is corrected: `estimate` does that.
        """
        if whole_number("num_samples", num_samples) == 0:
            raise ValueError("Expectation values require at least one sample, got num_samples=0.")
        program = reader.checked_circuit(program)
        if not permit_terminal_measurements and program.are_any_measurements_terminal():
            raise ValueError(
                f"{_MEASURED} If that is meant, set permit_terminal_measurements=True."
            )
        aim = self._aim._replace(postselects=True)
        packed = self._measuring(
            program, observables, params, measurements.Allotment(aim, int(num_samples))
        )
        return self._run(packed).values.tolist()
