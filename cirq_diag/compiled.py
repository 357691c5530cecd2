"""The result of `compile`."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import gc
import html
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_diag import options, progress, storage
from cirq_diag.circuits import lowering, scheduling, symbols, two_qubit
from cirq_diag.networks import cost
from cirq_diag.networks.network import Variant
from cirq_diag.networks.parities import identity
from cirq_diag.operators import arrays, forms
from cirq_diag.operators.diagonal import Diagonal, as_diagonal
from cirq_diag.operators.fitting import Fit, Fitter
from cirq_diag.plan import Plan


@dataclasses.dataclass(frozen=True)
class Cost:
    """What a compiled circuit costs.

    Attributes:
        cnots: The CNOTs in its network, before lowering.
        two_qubit_gates: The two-qubit gates in the circuit.
        two_qubit_depth: The layers of those gates.
        lower_bound: A CNOT count that no network for these parities beats, with any wiring.
        method: The construction that won, for people to read.
        max_error: The most that any basis state's phase is off, in radians, given `global_phase()`.
        estimated_fidelity: The chance that no two-qubit gate fails, or None without calibration.
    """

    cnots: int
    two_qubit_gates: int
    two_qubit_depth: int
    lower_bound: int
    method: str
    max_error: float
    estimated_fidelity: float | None


def _half_turns(thetas: np.ndarray) -> np.ndarray:
    """Returns θ/π within [-1, 1], where float32 still holds it well."""
    turns = thetas / np.pi
    turns -= 2 * np.rint(turns / 2)
    return turns


class CompiledDiagonal(storage.Stored):
    """A parametrized circuit for a diagonal operator. It is immutable, and made by `compile`.

    Where a method takes a `diag`, that is anything but a number that `compile` takes, and by
    default the compiled one. A diagonal that needs a parity which the circuit lacks raises a
    ValueError, unless leaving it out stays within the `atol` or `max_error` of the compilation.
    """

    _plan: Plan
    _diagonal: Diagonal | None
    _progress: bool | None

    def __init__(self, plan: Plan, diagonal: Diagonal | None, shown: bool | None = None) -> None:
        vars(self).update(_plan=plan, _diagonal=diagonal, _progress=shown)

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(
            f"Cannot set {name}: a CompiledDiagonal is immutable."
        )

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @property
    def circuit(self) -> cirq.Circuit:
        """The circuit, with a `Z**symbol` for each parity. Each access gives a new copy."""
        return self._circuit.copy()

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """Where each logical qubit starts."""
        return self._plan.qubits[: self._plan.n]

    @property
    def final_qubits(self) -> tuple[cirq.Qid, ...]:
        """Where each logical qubit ends. It differs from `qubits` only for WPA."""
        if self.variant is not Variant.WPA:
            return self.qubits
        holder = dict(zip(self._plan.ending, self._plan.qubits, strict=True))
        return tuple(holder[variable] for variable in identity(self._plan.n))

    @property
    def variant(self) -> Variant:
        return self._plan.variant

    @property
    def output_matrix(self) -> np.ndarray:
        """M, such that input bits x leave (M·x)[i] mod 2 on `final_qubits[i]`."""
        n = self._plan.n
        rows = self._plan.ending[:n] if self.variant is Variant.SPA else identity(n)
        return np.array([[row >> bit & 1 for bit in range(n)] for row in rows], dtype=int)

    @functools.cached_property
    def cost(self) -> Cost:
        plan = self._plan
        return Cost(
            cnots=len(plan.network.gates),
            two_qubit_gates=len(plan.two_qubit_gates),
            two_qubit_depth=cost.depth(plan.two_qubit_gates, len(plan.sites)),
            lower_bound=plan.lower_bound,
            method=plan.network.method,
            max_error=0.0 if self._diagonal is None else self._own_fit.error,
            estimated_fidelity=plan.topology.fidelity(plan.uses),
        )

    def resolver(self, diag: Any = None) -> cirq.ParamResolver:
        """Returns each symbol's value, θ/π. It is an expression where `diag` is symbolic."""
        return cirq.ParamResolver(dict(zip(self._names, self._exponents(diag), strict=True)))

    def resolved(self, diag: Any = None) -> cirq.Circuit:
        """Returns the circuit with the values filled in. The user's own symbols stay."""
        with self._building():
            return self._skeleton.filled(self._exponents(diag))

    def global_phase(self, diag: Any = None) -> forms.Angle:
        """Returns φ, such that the operator is exp(iφ) times the unitary of `resolved(diag)`."""
        fit = self._fit(diag)
        offset = fit.values[:, :1].copy()
        offset[0] = math.remainder(offset[0, 0] + self._skeleton.phase, math.tau)
        return forms.expressions(offset, fit.atoms)[0]

    def sweep(self, diags: Iterable[Any]) -> cirq.Zip:
        """Returns a point for each diagonal in a sequence, or for each row of an array."""
        with progress.reporting(self._progress):
            turns = _half_turns(self._angle_rows(diags))
        if not self._names:
            # An empty Zip has no points, and the circuit would never run.
            return cirq.Zip(cirq.Points(f"{self._plan.prefix}_unused", [0.0] * len(turns)))
        return cirq.Zip(*map(cirq.Points, self._names, turns.T.tolist()))

    def merged(self, diag: Any = None) -> cirq.Circuit:
        """Returns `resolved(diag)`, up to a global phase, in fewer two-qubit gates where possible.

        Once its angle is a number, CNOT·Z^t·CNOT takes two SYC or √iSWAP gates and not four. The
        result no longer has a phase gate for each parity, so it serves this one diagonal.
        """
        topology = self._plan.topology
        operations = two_qubit.merged_pairs(self.resolved(diag).all_operations(), topology)
        return scheduling.scheduled(operations, topology.gateset)

    def mirrored(self, *, prefix: str | None = None) -> CompiledDiagonal:
        """Returns the same operator at the same CNOT count, from `final_qubits` back to `qubits`.

        WPA layers chain by alternating between a circuit and its mirror image. A new `prefix`
        gives the mirror image symbols of its own.
        """
        if self.variant is Variant.SPA:
            raise ValueError(
                "Only NPA and WPA circuits can be mirrored: SPA ends on no qubit order."
            )
        prefix = self._plan.prefix if prefix is None else options.checked_prefix(prefix)
        return CompiledDiagonal(self._plan.mirrored(prefix), self._diagonal, self._progress)

    @contextlib.contextmanager
    def _building(self) -> Iterator[None]:
        """Pauses what would repeat work: the cycle collector, and Cirq's check of each qubit."""
        was_on = gc.isenabled()
        gc.disable()
        try:
            with progress.reporting(self._progress), cirq.with_debug(False):
                yield
        finally:
            if was_on:
                gc.enable()

    @functools.cached_property
    def _names(self) -> list[str]:
        return symbols.names(self._plan.prefix, self._plan.masks)

    @functools.cached_property
    def _skeleton(self) -> lowering.Skeleton:
        plan = self._plan
        with self._building():
            return lowering.lower(
                plan.network.gates, plan.qubits, plan.masks, plan.topology.gateset, plan.forbidden
            )

    @functools.cached_property
    def _circuit(self) -> cirq.Circuit:
        with self._building():
            return self._skeleton.filled(symbols.made(self._names))

    @functools.cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self._plan.n, self._plan.masks, self._plan.tolerance)

    @functools.cached_property
    def _own_fit(self) -> Fit:
        if self._diagonal is None:
            raise ValueError(
                f"This circuit was compiled for every diagonal on {self._plan.n} qubits, so it has "
                "no angles of its own. Pass a diagonal."
            )
        return self._fit(self._diagonal)

    def _aligned(self, diagonal: Diagonal) -> forms.Form:
        """Where both operators name their qubits, goes by the names and not by their order."""
        own = self._diagonal._labels if self._diagonal else None
        if (
            own
            and diagonal._labels
            and own != diagonal._labels
            and set(diagonal._labels) <= set(own)
        ):
            places = [own.index(label) for label in diagonal._labels]
            return forms.renumbered(diagonal._form, places, len(own))
        return diagonal._form

    def _fit(self, diag: Any) -> Fit:
        if diag is None:
            return self._own_fit
        fit = self._fitter.fit(self._aligned(as_diagonal(diag)))
        theirs = {symbol.name for atom in fit.atoms for symbol in atom.free_symbols}
        if clashes := sorted(theirs and theirs.intersection(self._names)):
            raise ValueError(
                f"The symbol {clashes[0]} is also a phase gate's. Choose another prefix."
            )
        return fit

    def _exponents(self, diag: Any) -> list[forms.Angle]:
        fit = self._fit(diag)
        thetas = fit.values[:, 1:]
        return forms.expressions(np.vstack([_half_turns(thetas[0]), thetas[1:] / np.pi]), fit.atoms)

    def _angle_rows(self, diags: Any) -> np.ndarray:
        if isinstance(diags, str | Mapping) or not isinstance(diags, Iterable):
            raise TypeError(f"sweep takes a sequence of diagonals, got {type(diags).__name__}.")
        rows = arrays.stacked(diags if hasattr(diags, "__array__") else (diags := list(diags)))
        if rows is not None and rows.shape[1] == 2**self._plan.n:
            return self._fitter.fit_rows(*arrays.guessed_rows(rows))
        thetas = []
        for index, diag in enumerate(diags if rows is None else rows):
            if diag is None or np.isscalar(diag):
                raise ValueError(
                    f"sweep takes a sequence of diagonals, but item {index} is {diag!r}. For one "
                    "diagonal, pass [diag]."
                )
            fit = self._fit(diag)
            if fit.values[1:, 1:].any():
                raise ValueError(
                    f"Diagonal {index} is symbolic, and a sweep holds only numbers. Take "
                    "resolved() and sweep your own symbols, for example with cirq.Linspace."
                )
            thetas.append(fit.values[0, 1:])
            progress.advance("fitting diagonals")
        return np.array(thetas).reshape(len(thetas), len(self._names))

    def _summary(self) -> dict[str, str]:
        price = self.cost
        shown = ", ".join(map(str, self.qubits[:12])) + ", …" * (len(self.qubits) > 12)
        rows = {
            "qubits": f"{len(self.qubits)}: {shown}",
            "variant": self.variant.name,
            "CNOTs": f"{price.cnots} (lower bound {price.lower_bound})",
            "two-qubit gates": f"{price.two_qubit_gates} {self._plan.topology.gateset.name}",
            "two-qubit depth": str(price.two_qubit_depth),
            "symbols": str(len(self._plan.masks)),
            "method": price.method,
        }
        if price.max_error > 1e-12:
            rows["max error"] = f"{price.max_error:.3g} rad"
        if price.estimated_fidelity is not None:
            rows["estimated fidelity"] = f"{price.estimated_fidelity:.3g}"
        return rows

    def __repr__(self) -> str:
        facts = "; ".join(f"{name} {value}" for name, value in self._summary().items())
        return f"<CompiledDiagonal: {facts}>"

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{k}</th><td>{html.escape(v)}</td></tr>" for k, v in self._summary().items()
        )
        return f"<table><caption>CompiledDiagonal</caption>{''.join(rows)}</table>"

    def _contents(self) -> tuple[dict[str, Any], Sequence[cirq.Qid]]:
        diagonal, labels = self._diagonal._contents() if self._diagonal else (None, ())
        qubits = self._plan.topology.qubits
        data = self._plan.to_data() | {"device_qubits": len(qubits), "diagonal": diagonal}
        return data, (*qubits, *labels)

    @classmethod
    def _from_contents(cls, data: dict[str, Any], qubits: Sequence[cirq.Qid]) -> CompiledDiagonal:
        split, stored = data["device_qubits"], data["diagonal"]
        diagonal = None if stored is None else Diagonal._from_contents(stored, qubits[split:])
        return cls(Plan.from_data(data, qubits[:split]), diagonal)
