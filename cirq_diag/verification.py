"""`verify`: checks the emitted circuit against its operator."""

from __future__ import annotations

import dataclasses

import numpy as np

from cirq_diag import progress
from cirq_diag.circuits import reading
from cirq_diag.compiled import CompiledDiagonal, compilation_of
from cirq_diag.hardware import gatesets
from cirq_diag.networks.network import MAX_DENSE_QUBITS
from cirq_diag.networks.parities import identity, mask_of
from cirq_diag.operators import forms, partial, walsh
from cirq_diag.operators.diagonal import Diagonal, as_operator
from cirq_diag.operators.operator import Operator

_SLACK = 1e-6


def _numeric(compiled: CompiledDiagonal) -> Diagonal:
    """Returns the operator, with fixed random numbers for whatever it leaves open."""
    rng = np.random.RandomState(0)
    own = compilation_of(compiled).operator
    if own is None:
        return Diagonal.from_angles(rng.uniform(-np.pi, np.pi, 2 ** len(compiled.qubits)))
    form = own.form
    # The phases are linear in the atoms, so any numbers may stand for those.
    weights = np.concatenate([[1], rng.uniform(0.5, 1.5, len(form.atoms))])
    return Diagonal(
        Operator(dataclasses.replace(form, values=(weights @ form.values)[None], atoms=()))
    )


def _phase_error(form: forms.Form, thetas: dict[int, float]) -> float:
    """Returns how far the phases of `thetas` are from the operator's; a bound if it is wide."""
    found = forms.summed_terms(form.n, list(thetas), np.array([list(thetas.values())]), ())
    if isinstance(form, forms.Partial):
        angles = partial.design(form.masks, found.masks[1:], form.n) @ found.values[0]
        return float(np.abs(walsh.wrapped(angles - form.values[0])).max())
    if isinstance(form, forms.Dense):
        return float(np.abs(walsh.wrapped(found.angles() - form.values)).max())
    both = np.hstack([found.values, -form.values])
    off = forms.summed_terms(form.n, [*found.masks, *form.masks], both, ())
    if form.n <= MAX_DENSE_QUBITS:
        return float(np.abs(walsh.wrapped(off.angles())).max())
    offset, rest = off.values[0, :1], walsh.wrapped(off.values[0, 1:])
    return float(abs(walsh.wrapped(offset + rest.sum() / 2)[0]) + np.abs(rest).sum() / 2)


def _fault(compiled: CompiledDiagonal) -> str | None:
    circuit, topology, n = (
        compiled.circuit,
        compilation_of(compiled).plan.topology,
        len(compiled.qubits),
    )
    entangler = gatesets.entangler(topology.gateset.name)
    for operation in {op for op in circuit.all_operations() if len(op.qubits) > 1}:
        if operation.gate != entangler or not topology.allows(*operation.qubits):
            return f"the device does not take {operation}"
    operator = _numeric(compiled)
    qubits = [*compiled.qubits, *sorted(circuit.all_qubits() - set(compiled.qubits))]
    values = {str(name): float(v) for name, v in compiled.resolver(operator).param_dict.items()}
    try:
        found = reading.read(circuit, qubits, values)
    except reading.UnreadableError as unreadable:
        return str(unreadable)

    promised = dict(zip(qubits, identity(len(qubits)), strict=True))
    for qubit, row in zip(compiled.final_qubits, compiled.output_matrix, strict=True):
        promised[qubit] = mask_of(np.flatnonzero(row).tolist())
    if found.wires != [promised[qubit] for qubit in qubits]:
        return "the qubits do not end as final_qubits and output_matrix say"
    foreign = np.array([theta for mask, theta in found.thetas.items() if mask >> n])
    thetas = {mask: theta for mask, theta in found.thetas.items() if not mask >> n}
    thetas[0] = found.phase + float(compiled.global_phase(operator))
    error = _phase_error(as_operator(operator).form, thetas) + np.abs(walsh.wrapped(foreign)).sum()
    if not error <= compiled.cost.max_error + _SLACK:
        return f"a phase is off by {error:.3g} rad, which is more than cost.max_error"
    return None


def verify(compiled: CompiledDiagonal) -> bool:
    """Checks the gates of `compiled.circuit` against the operator, at any width.

    It reads the native gates back into parities, and checks the pairs that they act on, where the
    qubits end, and every phase, to within `cost.max_error` and 1e-6 rad. For a generic circuit or
    symbolic angles, it uses fixed random values.

    Returns:
        True, so that it can be asserted.

    Raises:
        ValueError: The circuit is wrong. The message says how.
    """
    if not isinstance(compiled, CompiledDiagonal):
        raise TypeError(f"verify takes a CompiledDiagonal, got {type(compiled).__name__}.")
    with progress.reporting(compilation_of(compiled).progress):
        if fault := _fault(compiled):
            raise ValueError(f"The circuit is wrong: {fault}.")
    return True
