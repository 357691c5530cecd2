"""What a finished circuit costs in time and in error."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirq_diag.devices import timing
from cirq_diag.devices.errors import ErrorModel, loss
from cirq_diag.devices.topology import Topology
from cirq_diag.devices.vendors.figures import GateKind, Pace, Timing
from cirq_diag.search.graphs.graph import Edge

_TIMELESS = Timing(pulse_ns=0, pair_ns=0, measurement_ns=0, reset_ns=0)


@dataclasses.dataclass(frozen=True)
class Budget:
    """A circuit's duration and its summed error, each None where the device has no figures."""

    duration_ns: float | None
    error: float | None

    @property
    def fidelity(self) -> float | None:
        return None if self.error is None else math.exp(-self.error)


def _reads(moment: Sequence[timing.TimedStep]) -> bool:
    return any(step.kind == "readout" for step in moment)


@dataclasses.dataclass
class Usage:
    """What a circuit asks of each site and each edge. Its error is linear in these.

    Attributes:
        moments: The circuit.
        duration_ns: The sum of the moments' durations, unless it is `paced`.
        decay_ns: How much of that a qubit decays for.
        sites: Those that decay, each with the time that it is spared while it is read.
        pairs: The two-qubit gates on each edge.
        pulses: The one-qubit gates that take time, on each site.
        readouts: The measurements of each site.
        from_zero: Whether it starts from |0…0⟩, in which a qubit does not decay.
        starts_ns: How much of `decay_ns` has passed at each site's first pulse.
    """

    moments: Sequence[Sequence[timing.TimedStep]]
    duration_ns: float = 0.0
    decay_ns: float = 0.0
    sites: dict[int, float] = dataclasses.field(default_factory=dict)
    pairs: Counter[Edge] = dataclasses.field(default_factory=Counter)
    pulses: Counter[int] = dataclasses.field(default_factory=Counter)
    readouts: Counter[int] = dataclasses.field(default_factory=Counter)
    from_zero: bool = False
    starts_ns: dict[int, float] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls,
        moments: Sequence[Sequence[timing.TimedStep]],
        from_zero: bool,
        waiting: Iterable[int] = (),
    ) -> Usage:
        """Takes the moments in lockstep. The `waiting` sites decay too, even if none has them."""
        usage = cls(moments, sites=dict.fromkeys(waiting, 0.0), from_zero=from_zero)
        # Long circuits share their moments. Their order only matters from |0…0⟩.
        keys = range(len(moments)) if from_zero else list(map(id, moments))
        repeats = Counter(keys)
        for key, moment in dict(zip(keys, moments, strict=True)).items():
            usage._add(moment, key == keys[-1], repeats[key])
        return usage

    def _add(self, moment: Sequence[timing.TimedStep], is_last: bool, repeats: int) -> None:
        """Decay during a readout is part of its error, and after the last one nothing matters."""
        nanos = repeats * max((step.nanos for step in moment), default=0.0)
        decay_ns = 0.0 if is_last and _reads(moment) else nanos
        for sites, _, kind in moment:
            is_pair = len(sites) == 2 and kind == "gate"
            if is_pair:
                self.pairs[min(sites), max(sites)] += repeats
            for site in sites:
                self.sites.setdefault(site, 0.0)
                if kind == "gate":
                    self.starts_ns.setdefault(site, self.decay_ns)
                    self.pulses[site] += 0 if is_pair else repeats
                elif kind == "readout":
                    self.readouts[site] += repeats
                    self.sites[site] += decay_ns
        self.duration_ns += nanos
        self.decay_ns += decay_ns

    def paced(self, times: Timing, pair_ns: Mapping[Edge, float]) -> Usage:
        """Returns it at the device's own pace."""
        if times.pace == Pace.LOCKSTEP or not self.moments:
            return self
        moments = self.moments[:-1] if _reads(self.moments[-1]) else self.moments
        left_ns = timing.time_left(itertools.chain.from_iterable(moments), times, pair_ns)
        nanos = max(left_ns.values(), default=0.0)
        starts_ns = {site: nanos - left_ns.get(site, 0.0) for site in self.starts_ns}
        readout_ns = self.duration_ns - self.decay_ns
        spared = {site: min(spared_ns, nanos) for site, spared_ns in self.sites.items()}
        return dataclasses.replace(
            self, duration_ns=nanos + readout_ns, decay_ns=nanos, sites=spared, starts_ns=starts_ns
        )

    def error(self, errors: ErrorModel, moved: Mapping[int, int] | None = None) -> float:
        """Returns the summed error, with the circuit where it is or `moved` to other sites."""
        new = moved or {site: site for site in self.sites}
        on_edges = (
            count * loss(errors.pairs.get((min(new[a], new[b]), max(new[a], new[b])), 0.0))
            for (a, b), count in self.pairs.items()
        )
        on_sites = (float(self.site_errors(site, errors)[new[site]]) for site in self.sites)
        return math.fsum([*on_edges, *on_sites])

    def site_errors(self, site: int, errors: ErrorModel) -> np.ndarray:
        """Returns the error of what one site does alone, for each place on the device."""
        decay_ns = self.decay_ns - self.sites.get(site, self.decay_ns)
        if self.from_zero:
            decay_ns = max(0.0, decay_ns - self.starts_ns.get(site, self.decay_ns))
        return np.array([decay_ns, self.pulses[site], self.readouts[site]]) @ errors.site_losses


def of(
    moments: Sequence[cirq.Moment],
    topology: Topology,
    qubits: Sequence[cirq.Qid] = (),
    from_zero: bool = False,
) -> Budget:
    """Returns the budget of native moments. `qubits` decay too, even if no moment has them."""
    errors = topology.errors
    times = topology.timing
    site_of = topology.site_of
    if errors is None and times is None:
        return Budget(None, None)
    steps = {
        key: [timing.step_of(operation, site_of, times or _TIMELESS) for operation in moment]
        for key, moment in dict(zip(map(id, moments), moments, strict=True)).items()
    }
    usage = Usage.of([steps[id(moment)] for moment in moments], from_zero, topology.sites(qubits))
    usage = usage.paced(times, topology.pair_ns) if times else usage
    error = usage.error(errors) + _difference(moments, errors, site_of) if errors else None
    return Budget(usage.duration_ns if times else None, error)


def _difference(
    moments: Sequence[cirq.Moment], errors: ErrorModel, site_of: Mapping[cirq.Qid, int]
) -> float:
    """Returns the change in error if each gate counts as itself, not as the worst in its place."""
    total = 0.0
    for operation in itertools.chain.from_iterable(moments) if errors.differences else ():
        if kind := GateKind.of(operation.without_classical_controls().gate):
            sites = tuple(sorted(site_of.get(qubit, -1) for qubit in operation.qubits))
            total += loss(1 - errors.differences.get((kind, sites), 1.0))
    return total


def _lasts_longer(moments: Sequence[cirq.Moment], times: Timing, nanos: float) -> bool:
    gates = moments[:-1] if moments and cirq.is_measurement(moments[-1]) else moments
    ends = itertools.accumulate(timing.of_moment(moment, times) for moment in gates)
    return math.isfinite(nanos) and any(end > nanos for end in ends)


def too_long(length: int, moments: Sequence[cirq.Moment], topology: Topology) -> str | None:
    """Returns a warning if a circuit is. `moments` may leave out some of its `length` moments."""
    vendor = topology.vendor
    limits = vendor.limits
    if length > limits.moments:
        fault = f"{limits.moments:,} moments, which {vendor.name}'s service refuses"
    elif topology.timing and _lasts_longer(moments, topology.timing, limits.nanos):
        micros = limits.nanos // 1000
        fault = f"{micros} µs of gates, a longer duration than {vendor.name}'s hardware allows"
    else:
        return None
    return (
        f"The circuit has more than {fault}. It still runs on a simulator. To shorten it, try "
        "objective='fidelity' or 'depth', or max_error."
    )
