"""Random instances of every gate class in cirq and cirq_google."""

import cirq
import cirq_google as cg
import numpy as np
import sympy
import tunits
from reference import HAS_CIRQ_1_7

T = sympy.Symbol("t")
VALUE = 0.37


class Adder(cirq.ArithmeticGate):
    def __init__(self, width):
        self.width = width

    def registers(self):
        return [2] * self.width, 1

    def with_registers(self, *registers):
        raise NotImplementedError

    def apply(self, target, constant):
        return target + constant


def present(module, *names):
    """Returns those of a module's classes that this version of Cirq has."""
    return [getattr(module, name) for name in names if hasattr(module, name)]


def makers(rng, t, n):
    """Each takes its angle from `t`, and is `n` qubits wide where its class allows."""
    small = min(n, 4)

    def unitary(width):
        return cirq.testing.random_unitary(2**width, random_state=int(rng.integers(99)))

    def angles(width):
        return [t, *rng.uniform(-3, 3, 2**width - 1)]

    def paulis(kind=cirq.DensePauliString, **options):
        return kind("".join(rng.choice(list("XYZZ"), n)), **options)

    shift, names = float(rng.choice([0, 0, -0.5, 0.3])), [f"x{i}" for i in range(n)]
    powers = [
        *(
            cirq.XPowGate,
            cirq.YPowGate,
            cirq.ZPowGate,
            cirq.HPowGate,
            cirq.XXPowGate,
            cirq.YYPowGate,
        ),
        *(cirq.ZZPowGate, cirq.CXPowGate, *present(cirq, "CYPowGate"), cirq.CZPowGate),
        *(cirq.SwapPowGate, cirq.ISwapPowGate, cirq.CCXPowGate),
        *(*present(cirq, "CCYPowGate"), cirq.CCZPowGate),
    ]
    plain = [
        cirq.X,
        cirq.Y,
        cirq.Z,
        cirq.H,
        cirq.CNOT,
        cirq.CZ,
        cirq.SWAP,
        cirq.CSWAP,
        cirq.CCX,
        cg.SYC,
        cg.WILLOW,
    ]
    return [
        *(lambda kind=kind: kind(exponent=t, global_shift=shift) for kind in powers),
        *(lambda gate=gate: gate for gate in plain),
        *(lambda make=make: make(t) for make in (cirq.rx, cirq.ry, cirq.rz, cirq.givens)),
        lambda: cirq.ms(VALUE),
        lambda: cirq.PhasedXPowGate(exponent=0.3, phase_exponent=t, global_shift=shift),
        lambda: cirq.PhasedXZGate(x_exponent=t, z_exponent=0.2, axis_phase_exponent=-t),
        lambda: cirq.FSimGate(t, 0.2),
        lambda: cirq.FSimGate(0, t),
        lambda: cirq.PhasedFSimGate(0.3, t, 0.1, -t, 0.5),
        lambda: cirq.PhasedISwapPowGate(phase_exponent=0.2, exponent=t),
        lambda: cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False, exponent=t),
        lambda: cirq.SingleQubitCliffordGate.all_single_qubit_cliffords[rng.integers(24)],
        lambda: cirq.CliffordGate.from_op_list(
            [cirq.H(cirq.q(0)), cirq.CNOT(cirq.q(0), cirq.q(1))], cirq.LineQubit.range(2)
        ),
        lambda: cirq.MatrixGate(unitary(small)),
        lambda: cirq.MatrixGate(cirq.block_diag(*(unitary(1) for _ in range(2 ** (small - 1))))),
        lambda: cirq.DiagonalGate(angles(small)),
        lambda: cirq.TwoQubitDiagonalGate(angles(2)),
        lambda: cirq.ThreeQubitDiagonalGate(angles(3)),
        lambda: cirq.GlobalPhaseGate(1j**t),
        lambda: cirq.IdentityGate(n),
        lambda: cirq.ParallelGate(cirq.Y**t, n),
        lambda: cirq.PhaseGradientGate(num_qubits=n, exponent=t),
        lambda: cirq.QuantumFourierTransformGate(min(n, 8), without_reverse=bool(shift)),
        lambda: cirq.QubitPermutationGate(rng.permutation(min(n, 8)).tolist()),
        lambda: cirq.UniformSuperpositionGate(3, max(2, n)),
        lambda: cirq.BooleanHamiltonianGate(
            names, [f"{a} ^ {b}" for a, b in zip(names, names[1:], strict=False)] + ["x0"], VALUE
        ),
        lambda: paulis(coefficient=1j),
        lambda: paulis(cirq.MutableDensePauliString),
        lambda: cirq.PauliStringPhasorGate(paulis(), exponent_neg=t, exponent_pos=0.1),
        lambda: cirq.Z.controlled(n - 1) if n > 1 else cirq.Z,
        lambda: Adder(n),
        lambda: cirq.MeasurementGate(n, "m", invert_mask=(True,)),
        lambda: cirq.PauliMeasurementGate(paulis(), "m"),
        lambda: cirq.WaitGate(cirq.Duration(nanos=20), num_qubits=n),
        lambda: cirq.StatePreparationChannel(np.ones(2**small)),
        lambda: cirq.KrausChannel([unitary(1) * 0.6, unitary(1) * 0.8]),
        lambda: cirq.MixedUnitaryChannel([(0.5, unitary(1)), (0.5, unitary(1))]),
        lambda: cirq.X.with_probability(0.5),
        cirq.ResetChannel,
        *(
            lambda make=make: make(0.1)
            for make in (
                cirq.depolarize,
                cirq.asymmetric_depolarize,
                cirq.bit_flip,
                cirq.phase_flip,
                cirq.phase_damp,
                cirq.amplitude_damp,
            )
        ),
        lambda: cirq.generalized_amplitude_damp(0.1, 0.2),
        lambda: cg.InternalGate("Pulse", "lab", min(n, 2), amplitude=t),
        *(
            lambda kind=kind: kind(20 * tunits.ns, num_qubits=n)
            for kind in present(cg, "WaitGateWithUnit")
        ),
        lambda: cg.experimental.CouplerPulse(cirq.Duration(nanos=5), 25.0),
        lambda: cg.ops.AnalogDetuneQubit(5 * tunits.ns, 2 * tunits.ns),
        lambda: cg.ops.AnalogDetuneCouplerOnly(
            5 * tunits.ns, 2 * tunits.ns, 1 * tunits.MHz, 2 * tunits.MHz
        ),
        *present(cg.ops, "LeakageISWAP", "LZSResetViaResonator", "MultilevelResetViaResonator"),
    ]


KINDS = len(makers(np.random.default_rng(0), VALUE, 2))


def operation(rng, kind, qubits, width):
    """Returns one kind of gate on the first of the qubits, wrapped in some of Cirq's ways."""
    gate = makers(rng, T if rng.random() < 0.4 else VALUE, width)[kind]()
    used = cirq.num_qubits(gate)
    controls = int(rng.integers(3)) if rng.random() < 0.4 else 0
    on = [qubits[i] for i in rng.permutation(used + controls)]
    made = gate.on(*on[:used])
    if not any(
        kind in type(gate).__name__
        for kind in (
            "Measure",
            "Channel",
            "Internal",
            "Wait",
            "Analog",
            "Reset",
            "Leakage",
            "Pulse",
        )
    ):
        if rng.random() < 0.3:
            made = cirq.inverse(made, made)
        # Cirq 1.6 cannot control every symbolic subcircuit.
        may_repeat = HAS_CIRQ_1_7 or not cirq.is_parameterized(made)
        if rng.random() < 0.2 and may_repeat:
            made = cirq.CircuitOperation(cirq.FrozenCircuit(made)).repeat(2)
        if controls:
            made = cirq.ControlledOperation(
                on[used:], made, rng.integers(2, size=controls).tolist()
            )
    return made.with_tags("mine") if rng.random() < 0.2 else made
