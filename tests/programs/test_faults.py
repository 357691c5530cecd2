"""Programs that are easy to read wrongly, each with its right result."""

import cirq
import numpy as np
import pytest
import sympy
from reference import assert_same_state

import cirq_diag
from cirq_diag import Diagonal, compile_circuit

WILLOW = "willow_pink"
Q = a, b, c, d = cirq.LineQubit.range(4)
T = sympy.Symbol("t")


@pytest.mark.parametrize("scale", [1e-10, 1e-15, 1e-34])
@pytest.mark.parametrize(
    "make",
    [
        lambda angle: cirq.rx(angle)(a),
        lambda angle: cirq.ZZ(a, c) ** angle,
        lambda angle: cirq.CCX(a, b, c) ** angle,
        lambda angle: cirq.ry(angle)(d).controlled_by(a, b, c),
        lambda angle: cirq.DiagonalGate([0] * 7 + [angle])(a, b, c),
        lambda angle: cirq.DiagonalGate([0, 1, angle, 0, 2 * angle, 0, 3, 0])(a, b, c),
        lambda angle: Diagonal.from_clauses([[1, -2, 3, 4]], time=angle).on(*Q),
    ],
)
def test_no_factor_of_a_symbol_is_negligible(make, scale):
    program = cirq.Circuit(cirq.ry(1).on_each(Q), make(scale * T))
    assert_same_state(compile_circuit(program, WILLOW, effort="fast"), program, {T: 0.7 / scale})


def test_no_factor_of_a_symbol_is_negligible_in_an_operator():
    alpha = np.pi * (np.arange(32) == 3)
    compiled = cirq_diag.compile(alpha, ancillas=3)
    with pytest.raises(ValueError, match="phase π"):
        compiled.resolver([angle + 1e-15 * T * int(angle > 0) for angle in alpha])
    lacking = cirq_diag.compile(Diagonal.from_terms({(0,): 1}, 2))
    with pytest.raises(ValueError, match="needs a parity"):
        lacking.resolver(Diagonal.from_partial({0: 0, 1: 1e-15 * T}, 2))


def in_a_subcircuit(*operations):
    return cirq.CircuitOperation(cirq.FrozenCircuit(operations))


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize(
    "other",
    [
        cirq.measure_single_paulistring(cirq.Z(a), key="k"),
        in_a_subcircuit(cirq.measure(a, key="k")),
        in_a_subcircuit(cirq.X(a), cirq.X(a), cirq.measure(a, key="k")),
    ],
)
def test_operations_on_one_key_keep_their_order(other, is_nested, is_reversed):
    moment = cirq.Moment([cirq.measure(b, key="k"), other][:: -1 if is_reversed else 1])
    program = cirq.Circuit(cirq.X(a), in_a_subcircuit(moment) if is_nested else moment)
    deep = cirq.TransformerContext(deep=True)
    for circuit in (
        compile_circuit(program, WILLOW).circuit,
        cirq_diag.compile_diagonals(program, None, context=deep),
    ):
        records = cirq.Simulator().run(circuit).records["k"].ravel().tolist()
        assert records == ([1, 0] if is_reversed else [0, 1])
