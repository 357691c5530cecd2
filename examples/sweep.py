"""One circuit on a Sycamore layout, swept over many diagonals.

Each diagonal hides a bit string s in its phases, π·(s·x), and one shot reads it back.
"""

import cirq
import numpy as np
from cirq_google.engine import virtual_engine_factory as factory

import cirq_diag

PROCESSOR = "weber"


def main(n: int = 4) -> dict[int, int]:
    compiled = cirq_diag.compile(n, PROCESSOR)
    print(compiled)
    circuit = cirq.Circuit(
        cirq.H.on_each(compiled.qubits),
        compiled.circuit,
        cirq.Moment(cirq.H.on_each(compiled.final_qubits)),
        cirq.measure(*compiled.final_qubits, key="m"),
    )
    secrets = range(2**n)
    alphas = [[np.pi * (secret & x).bit_count() for x in range(2**n)] for secret in secrets]

    # For real hardware, change this line to: engine = cirq_google.Engine(project_id="...")
    # That has been tested on the virtual engine only.
    engine = factory.create_noiseless_virtual_engine_from_device(
        PROCESSOR, factory.create_device_from_processor_id(PROCESSOR)
    )
    results = engine.get_sampler(PROCESSOR).run_sweep(circuit, compiled.sweep(alphas))

    found = {
        secret: int(result.data["m"][0]) for secret, result in zip(secrets, results, strict=True)
    }
    for secret, outcome in found.items():
        print(f"hidden {secret:0{n}b}  measured {outcome:0{n}b}")
    return found


if __name__ == "__main__":
    main()
