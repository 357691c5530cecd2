"""What the compiler asks of a vendor. The defaults serve any `cirq.Device` and `cirq.Sampler`."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_diag.gatesets import known
from cirq_diag.gatesets.entangler import Entangler
from cirq_diag.vendors.figures import Figures, Pace, Rates, Timing


class Limits(NamedTuple):
    """The most that a vendor runs: moments, the time of the gates, and a circuit's repetitions."""

    moments: float = math.inf
    nanos: float = math.inf
    repetitions: int = sys.maxsize


class Wanted(NamedTuple):
    """What a calibration is read for.

    Attributes:
        device: The device, if there is one.
        arcs: Its coupled qubits, in each order that takes a gate.
        entangler: The gate whose errors are wanted.
        times: The gate times to assume where the calibration has none.
    """

    device: cirq.Device | None
    arcs: Sequence[tuple[cirq.Qid, cirq.Qid]]
    entangler: Entangler
    times: Timing


class Vendor:
    """A maker of devices.

    Attributes:
        name: For messages.
        packages: Where its classes are defined. None is imported to tell.
        device_names: The devices that a user may give by name.
        is_uniform: Whether its graphs are exact, with the same gates everywhere at any angle.
        has_classical_control: If so, the device is asked about each one.
        takes_invert_masks: If not, an X goes before the measurement.
        repeats_keys: Whether a key may be measured more than once.
        takes_formulas: Whether a large sweep is better sent as it is, with formulas in the gates.
        limits: Compiling warns about the first two, and a job is split at the last.
        pace: That of its devices.
        typical: Its errors, where there is no calibration.
    """

    name = "the vendor"
    packages: tuple[str, ...] = ()
    device_names: tuple[str, ...] = ()
    is_uniform = False
    has_classical_control = True
    takes_invert_masks = True
    repeats_keys = True
    takes_formulas = True
    limits = Limits()
    pace = Pace.LOCKSTEP
    typical = Rates()

    def owns(self, value: object) -> bool:
        """Returns whether it is one of this vendor's devices, calibrations or samplers."""
        modules = (f"{kind.__module__}." for kind in type(value).__mro__)
        return any(module.startswith(f"{own}.") for module in modules for own in self.packages)

    def named(self, name: str) -> tuple[cirq.Device, Any]:
        """Returns one of `device_names`, with its calibration."""
        raise NotImplementedError

    def entanglers(self, takes: Callable[[Entangler], bool]) -> Sequence[Entangler]:
        """Returns the two-qubit gates to offer a device in turn, given which ones it `takes`."""
        if all(map(takes, known.ENTANGLERS)):
            return known.ENTANGLERS
        return sorted(known.ENTANGLERS, key=lambda own: not own.always_takes_phases)

    def as_device(self, device: Any) -> Any:
        """Returns one of its devices as the compiler sees it, or raises if it is not served."""
        return device

    def own_calibration(self, device: cirq.Device) -> Any:
        """Returns the calibration that such a device brings along, if any."""
        return None

    def as_sampler(self, sampler: Any, device: Any) -> Any:
        """Returns one of its samplers as a `cirq.Sampler` for the circuits that `check` passes."""
        return sampler

    def check(self, circuit: cirq.AbstractCircuit, device: Any) -> None:
        """Raises a ValueError for what the vendor cannot do, and its device does not tell."""

    def refuses(self, operation: cirq.Operation, entangler: Entangler) -> bool:
        """Returns whether an operation must not be sent, even if the device's check passes it."""
        return False

    def timing(self, device: cirq.Device, entangler: Entangler) -> Timing | None:
        """Returns the times in a device's own specification."""
        durations = getattr(device.metadata, "gate_durations", None) or {}

        def nanos(probe: cirq.Gate) -> float | None:
            times = (time.total_nanos() for family, time in durations.items() if probe in family)
            # Specifications give the times that they do not know as zero, or as far too long.
            return next((float(time) for time in times if 0 < time <= self.limits.nanos), None)

        return Timing.of_gates(nanos, entangler)

    def median_errors(self, calibration: Any) -> Mapping[Entangler, float]:
        """Returns the median error of each two-qubit gate, if a calibration measures several."""
        return {}

    def figures(self, calibration: Any, wanted: Wanted) -> Figures | None:
        """Reads one of this vendor's objects, or returns None if it is no calibration."""
        return None

    def takes_names(self, sampler: cirq.Sampler) -> bool:
        """Returns whether a sampler's `run_batch` takes a mapping from names to circuits."""
        return False

    def result(
        self, sent: cirq.Result, params: cirq.ParamResolver, records: Mapping[str, np.ndarray]
    ) -> cirq.Result:
        """Returns the user's result, with what the vendor's own says about the job."""
        return cirq.ResultDict(params=params, records=records)
