"""`to_qiskit`: a result as one of Qiskit's circuits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cirq

from cirq_diag import limits
from cirq_diag.diagonals.result import CompiledDiagonal, binding_of
from cirq_diag.gatesets.sx import SX
from cirq_diag.programs.compiled_circuit import CompiledCircuit, native_program_of
from cirq_diag.vendors.qiskit.devices import QiskitDevice
from cirq_diag.vendors.qiskit.vendor import QISKIT

if TYPE_CHECKING:
    import qiskit


def to_qiskit(
    compiled: CompiledCircuit | CompiledDiagonal | cirq.AbstractCircuit,
) -> qiskit.QuantumCircuit:
    """Returns a result for a Qiskit device on its own qubits, and in its own instructions.

    It needs no `transpile`, and equals the result up to a global phase. Each measurement key is a
    register of that name, whose bit i is the measurement's qubit i. A key that is measured again
    fills further bits. Each symbol is a `Parameter` of its name.

    Example:
        >>> from qiskit_ibm_runtime.fake_provider import FakeManilaV2
        >>> a, b = cirq.LineQubit.range(2)
        >>> program = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), cirq.measure(a, b, key="m"))
        >>> circuit = cirq_diag.to_qiskit(cirq_diag.compile_circuit(program, FakeManilaV2()))
        >>> circuit.count_ops()["cx"], circuit.cregs[0].name
        (1, 'm')

    Args:
        compiled: What `compile` or `compile_circuit` returned, or a native circuit, as from
            `resolved`, `compile_diagonals` or `grover`.

    Raises:
        ValueError: It was compiled for another kind of device, or has a formula that Qiskit lacks.
    """
    if isinstance(compiled, CompiledCircuit):
        topology = native_program_of(compiled).topology
    elif isinstance(compiled, CompiledDiagonal):
        topology = binding_of(compiled).placed.topology
    elif isinstance(compiled, cirq.AbstractCircuit):
        topology = None
    else:
        raise TypeError(f"to_qiskit takes a compiled result, got {type(compiled).__name__}.")
    if topology is not None and topology.vendor is not QISKIT:
        raise ValueError(
            "This was not compiled for a Qiskit device. Pass a backend or a Target as the device."
        )
    from cirq_diag.vendors.qiskit import circuits

    circuit = compiled if isinstance(compiled, cirq.AbstractCircuit) else compiled.circuit
    names = {key: key for key in cirq.measurement_key_names(circuit)}
    for key in sorted(names):
        if trouble := circuits.trouble_with(key):
            limits.warn(f"The key {key!r} becomes a register, and {trouble}. Rename the key.")
    if topology is None:
        return circuits.converted(circuit, names)
    device = topology.device
    clock = device.clock if isinstance(device, QiskitDevice) else None
    has_sx = topology.gateset.basis is SX
    return circuits.converted(circuit, names, topology.width, has_sx, clock)
