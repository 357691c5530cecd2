"""One circuit on a Sycamore layout, swept over many diagonals."""

import cirq
import numpy as np
from cirq_google.engine import virtual_engine_factory as factory

import cirq_diag

PROCESSOR = "weber"
SHOWN = 4


def main(n: int = 4) -> dict[int, int]:
    print(f"The operator: any diagonal on {n} qubits, compiled once for Google's {PROCESSOR}.")
    compiled = cirq_diag.compile(n, PROCESSOR)
    cost = compiled.cost
    print("The qubits chosen, by their error rates:", ", ".join(map(str, compiled.qubits)))
    print(
        f"The cost: {cost.cnots} CNOTs, where all-to-all wiring needs {cost.lower_bound}. That is "
        f"{cost.two_qubit_gates} native gates in {cost.two_qubit_depth} layers."
    )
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

    measured = {s: int(result.data["m"][0]) for s, result in zip(secrets, results, strict=True)}
    print(f"\nThe run: that one circuit over {len(secrets)} diagonals, on the virtual engine.")
    print("Each hides a bit string s in its phases, π·(s·x), and one noiseless shot reads s back:")
    for secret in secrets[-SHOWN:]:
        print(f"  hidden {secret:0{n}b}, measured {measured[secret]:0{n}b}")
    right = sum(secret == outcome for secret, outcome in measured.items())
    print(f"The result: {right} of {len(secrets)} strings were read correctly.")
    return measured


if __name__ == "__main__":
    main()
