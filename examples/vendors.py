"""One Cirq program on the local simulators of IBM, IQM and AQT. No service is contacted.

It needs the vendors' packages: pip install 'cirq_diag[vendors]'.
"""

from typing import Any

import cirq

import cirq_diag

try:
    import cirq_aqt
    from iqm.qiskit_iqm.fake_backends.fake_garnet import IQMFakeGarnet
    from qiskit_aer import primitives as aer
    from qiskit_ibm_runtime import SamplerV2
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2
except ImportError:
    raise SystemExit("This example needs more packages: pip install 'cirq_diag[vendors]'") from None


def phase_estimation(bits: int, answer: int) -> cirq.Circuit:
    """Reads the phase answer / 2^bits of a Z power."""
    *counter, target = cirq.LineQubit.range(bits + 1)
    program = cirq.Circuit(cirq.H.on_each(counter), cirq.X(target))
    # Without this barrier the compiler would use that the target is |1⟩, and drop its gates.
    program.append(cirq.wait(target, nanos=0))
    for place, qubit in enumerate(counter):
        program.append(cirq.CZ(qubit, target) ** (answer / 2**place))
    return program + [cirq.qft(*counter, inverse=True), cirq.measure(*counter, key="m")]


def machines() -> dict[str, tuple[Any, Any]]:
    """Returns each vendor's sampler and device. For hardware, only these change."""
    ibm = FakeManilaV2()
    iqm = IQMFakeGarnet()
    aqt = cirq_aqt.aqt_device.get_aqt_device(8)[0]
    return {
        "IBM": (SamplerV2(mode=ibm), ibm),
        "IQM": (aer.SamplerV2(options={"backend_options": {"noise_model": iqm.noise_model}}), iqm),
        "AQT": (cirq_aqt.AQTSamplerLocalSimulator(), aqt),
    }


def main(bits: int = 3, answer: int = 5, shots: int = 1000) -> dict[str, float]:
    program = phase_estimation(bits, answer)
    shares = {}
    for name, (sampler, device) in machines().items():
        result = cirq_diag.DeviceSampler(sampler, device, twirls=4).run(program, repetitions=shots)
        shares[name] = result.histogram(key="m")[answer] / shots
        gates = cirq_diag.compile_circuit(program, device).cost.two_qubit_gates
        print(f"{name}: {gates} two-qubit gates, and {shares[name]:.0%} of the shots are right")
    return shares


if __name__ == "__main__":
    main()
