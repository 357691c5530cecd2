"""Grover search on a device, with SPA circuits wherever the permutation does no harm."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_diag import compiler, options
from cirq_diag.circuits import lowering, scheduling
from cirq_diag.compilation import Compilation
from cirq_diag.networks.network import Variant
from cirq_diag.networks.parities import combine, inverse, transpose
from cirq_diag.operators import arrays, forms, walsh
from cirq_diag.operators.diagonal import Diagonal, as_operator
from cirq_diag.operators.operator import Operator

# The oracle's circuit and the reflection's, for each iteration.
_Rounds = Iterator[tuple[cirq.Circuit, cirq.Circuit]]


def _reflection(n: int) -> Operator:
    return as_operator(Diagonal.from_marked([0], n))


def _backwards(spa: Compilation) -> cirq.Circuit:
    """Returns the gates in reverse order with the same angles: the phases, and M undone."""
    plan = spa.plan
    coordinates = inverse(plan.ending)
    masks = [combine(mask, coordinates) for mask in plan.masks]
    skeleton = lowering.lower(
        plan.network.gates[::-1], plan.qubits, masks, plan.topology.gateset, plan.forbidden
    )
    return skeleton.filled(spa.exponents(spa.fit()))


def _paired(spa: Compilation, reflection: Compilation, iterations: int) -> _Rounds:
    """The paper's pairing: the diffusion commutes with M, so the next oracle call can undo it.

    An odd count starts with a backward call, since the uniform state has no order to undo.
    """
    calls, reflect = (
        (spa.resolved(spa.fit()), _backwards(spa)),
        reflection.resolved(reflection.fit()),
    )
    return ((calls[(iterations - step) % 2], reflect) for step in range(iterations))


def _images(rows: Sequence[int]) -> np.ndarray:
    """Returns the index of the state M·x for each index x."""
    masks = np.zeros(1, np.int64)
    for column in transpose(rows):
        masks = np.concatenate([masks, masks ^ column])
    reversal = walsh.bit_reversal(len(rows))
    return reversal[masks[reversal]]


def _all_spa(generic: Compilation, angles: np.ndarray, iterations: int) -> _Rounds:
    """One generic SPA circuit for everything, with the oracle's angles following the states.

    Between Hadamards, M acts as its inverse transpose. The uniform state can be read in any order,
    so the first order is chosen such that the last is the logical one.
    """
    n = generic.plan.n
    rows = generic.plan.ending[:n]
    one_round = _images(transpose(inverse(rows)))[_images(rows)]
    logical = [np.arange(2**n)]
    for _ in range(iterations):
        logical.append(logical[-1][one_round])
    reflect = generic.resolved(generic.fit(_reflection(n)))
    return (
        (generic.resolved(generic.fit(Operator(arrays.read_angles(angles[at])))), reflect)
        for at in logical[:0:-1]
    )


def grover(
    oracle: Any,
    device: Any = None,
    *,
    iterations: int,
    qubits: Sequence[cirq.Qid] | None = None,
    key: str = "m",
    gateset: str = "native",
    objective: str = "count",
    effort: str = "normal",
    calibration: Any = None,
    seed: int = 0,
    progress: bool | None = None,
) -> cirq.Circuit:
    """Returns a whole Grover search: (G·O)^iterations on the uniform state, then a measurement.

    G is the diffusion and O the oracle. The one measurement lists the qubits in logical order, so
    `result.histogram(key=key)` counts the indices of basis states. The circuit must start from
    the all-zero state.

    Args:
        oracle: A numeric diagonal in any form that `compile` takes, usually `Diagonal.from_marked`.
        device: As for `compile`.
        iterations: The number of oracle calls, odd or even.
        qubits: As for `compile`.
        key: The measurement's key.
        gateset: As for `compile`.
        objective: As for `compile`.
        effort: As for `compile`.
        calibration: As for `compile`.
        seed: As for `compile`.
        progress: As for `compile`.
    """
    iterations = options.whole_number("iterations", iterations)
    diagonal = as_operator(oracle)
    form, n = diagonal.form, arrays.checked_dense_count(diagonal.form.n)
    if form.atoms or isinstance(form, forms.Partial):
        raise ValueError("The oracle must give every basis state a numeric phase.")
    settings = options.Options.checked(
        variant="spa",
        gateset=gateset,
        objective=objective,
        effort=effort,
        seed=seed,
        progress=progress,
    )
    topology, qubits = compiler.resolve_device(
        oracle, diagonal, device, qubits, calibration, settings
    )
    generic = compiler.compile_on(topology, n, qubits, settings)
    rounds = _all_spa(
        generic, (form.angles() if isinstance(form, forms.Terms) else form.values)[0], iterations
    )
    order = generic.plan.qubits[:n]

    def price(*calls: Compilation) -> float:
        return sum(call.plan.rank(settings.goal.objective)[0] for call in calls)

    # Only an oracle with few terms can make up for an exact diffusion.
    spa = compiler.compile_on(topology, diagonal, order, settings)
    if price(spa) < price(generic):
        exact = dataclasses.replace(settings.goal, variant=Variant.NPA)
        reflection = compiler.compile_on(
            topology, _reflection(n), order, dataclasses.replace(settings, goal=exact)
        )
        if price(spa, reflection) < price(generic, generic):
            rounds = _paired(spa, reflection, iterations)

    hadamards = cirq.MatrixGate(cirq.unitary(cirq.H)).on_each(order)
    steps: list[cirq.OP_TREE] = [
        hadamards,
        ([call, hadamards, reflect, hadamards] for call, reflect in rounds),
    ]
    circuit = scheduling.scheduled(cirq.flatten_to_ops(steps), topology.gateset)
    circuit.append(cirq.Moment(cirq.measure(*order, key=key)))
    if topology.is_google:
        compiler.warn_if_too_long(len(circuit))
    return circuit
