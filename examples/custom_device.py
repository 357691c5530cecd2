"""Compiles for a device file with a dead coupler and error rates, and draws the placement."""

import pathlib

import cirq_diag

LAYOUT = pathlib.Path(__file__).parents[1] / "devices" / "sycamore_patch.json"


def main(n: int = 6, picture: str = "custom_device.png") -> cirq_diag.CompiledDiagonal:
    device = cirq_diag.load_device(LAYOUT)
    compiled = cirq_diag.compile(n, device)
    device.validate_circuit(compiled.circuit)
    cirq_diag.plot(compiled).figure.savefig(picture)
    print(compiled, f"Saved {picture}.", sep="\n")
    return compiled


if __name__ == "__main__":
    main()
