"""Submits a sweep of diagonals to one of IBM's snapshots, and collects it in another process.

Each diagonal hides a bit string s in its phases, (-1)^(s·x), and Hadamards around it reveal s.
It needs qiskit-ibm-runtime. On a real backend, `submit` returns as soon as the job is in the queue.
"""

import pathlib
import subprocess
import sys
import tempfile

import cirq
import numpy as np
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import cirq_diag

SECRETS = (0b000, 0b011, 0b101, 0b110)
SIZE = 3


def submit(path):
    backend = FakeManilaV2()  # For real hardware: QiskitRuntimeService().backend(name)
    generic = cirq_diag.compile(SIZE, backend, objective="fidelity")
    circuit = cirq.Circuit(
        cirq.H.on_each(generic.qubits),
        generic.circuit,
        cirq.H.on_each(generic.final_qubits),
        cirq.measure(*generic.final_qubits, key="m"),
    )
    angles = [[np.pi * (secret & x).bit_count() for x in range(2**SIZE)] for secret in SECRETS]
    batch = [circuit], [generic.sweep(angles)], 400

    sampler = cirq_diag.DeviceSampler(SamplerV2(mode=backend), backend, twirls=4)
    print(sampler.plan(*batch))
    cirq.to_json(sampler.submit(*batch), path)


def collect(path):
    backend = FakeManilaV2()
    sampler = cirq_diag.DeviceSampler(SamplerV2(mode=backend), backend)
    (results,) = sampler.collect(cirq.read_json(path))
    for result in results:
        ((commonest, _),) = result.histogram(key="m").most_common(1)
        print(f"{commonest:0{SIZE}b}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder) / "submission.json"
        submit(path)
        collected = subprocess.check_output([sys.executable, __file__, path], text=True).split()
    print("Another process has collected the secrets", *collected)
    return collected


if __name__ == "__main__":
    if sys.argv[1:]:
        collect(sys.argv[1])
    else:
        main()
