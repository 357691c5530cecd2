"""The sampler as a researcher uses it: Google's service, pinned qubits, mitigation and sweeps."""

import multiprocessing
import pickle
import threading

import cirq
import cirq_google as cg
import duet
import networkx as nx
import numpy as np
import pytest
import services
import sympy
from building import T, random_operations
from cirq_google.api import v2
from cirq_google.engine import virtual_engine_factory as factory
from cirq_google.study import DeviceParameter
from reference import GATESETS, HAS_CIRQ_1_7, WILLOW_DEVICE, seeds, two_qubit_operations

from cirq_diag import DeviceSampler, Diagonal, compile_circuit, verify
from cirq_diag.devices.gatesets.entangler import Entangler
from cirq_diag.ir import nodes
from cirq_diag.sampling.transports import google

WILLOW = "willow_pink"
Q = A, B, C, *_ = cirq.LineQubit.range(6)
U = sympy.Symbol("u")
BELL = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B), cirq.measure(A, B, key="m"))


def exact(**options):
    return DeviceSampler(cirq.Simulator(seed=0), WILLOW, **{"effort": "fast"} | options)


def qaoa(n=5):
    graph = nx.circulant_graph(n, [1, 2])
    nx.set_edge_attributes(graph, {e: 0.3 + 0.17 * i for i, e in enumerate(graph.edges)}, "weight")
    cost = Diagonal.from_ising(graph, time=T).on(*Q[:n])
    return cirq.Circuit(
        cirq.H.on_each(Q[:n]), cost, cirq.rx(U).on_each(Q[:n]), cirq.measure(*Q[:n], key="m")
    )


def probabilities(circuit, point=None):
    """Returns the exact distribution of a circuit's one terminal measurement."""
    (measured,) = (op.qubits for op in circuit.all_operations() if cirq.is_measurement(op))
    order = [*measured, *sorted(circuit.all_qubits() - set(measured))]
    state = cirq.resolve_parameters(circuit, point).final_state_vector(
        qubit_order=order, ignore_terminal_measurements=True
    )
    return (abs(state) ** 2).reshape(2 ** len(measured), -1).sum(axis=1)


def assert_job_is_right(sampler, program, params):
    circuit, sweep = sampler.job(program, params)
    for sent, given in zip(sweep, cirq.to_resolvers(params), strict=True):
        np.testing.assert_allclose(
            probabilities(circuit, sent), probabilities(program, given), atol=1e-6
        )
    return circuit


def on_the_service(folder, **options):
    queue = services.Queue(folder)
    return DeviceSampler(*services.google(queue), **options), queue


def test_a_batch_is_all_sent_before_any_is_awaited_and_keeps_its_job_ids(tmp_path):
    sampler, queue = on_the_service(tmp_path)
    programs = {f"p{k}": cirq.Circuit(cirq.X(A) ** k, cirq.measure(A, key="m")) for k in range(6)}
    results = sampler.run_batch(programs, repetitions=[3] * 6)
    assert queue.log == ["send"] * 6 + ["read"] * 6
    assert [result.histogram(key="m") for (result,) in results] == [{k % 2: 3} for k in range(6)]
    assert all(isinstance(result, cg.EngineResult) and result.job_id for (result,) in results)


def test_no_more_jobs_wait_than_the_sampler_allows(tmp_path):
    queue = services.Queue(tmp_path)
    DeviceSampler(*services.google(queue, max_concurrent_jobs=2)).run_batch([BELL] * 3)
    assert queue.log == ["send", "send", "read", "send", "read", "read"]


@pytest.mark.skipif(not HAS_CIRQ_1_7, reason="Older samplers cannot merge jobs.")
def test_programs_share_a_job_if_the_sampler_says_so(tmp_path):
    queue = services.Queue(tmp_path)
    sampler = DeviceSampler(*services.google(queue, jobs_per_batch=2))
    programs = {f"p{k}": cirq.Circuit(cirq.X(A) ** k, cirq.measure(A, key="m")) for k in range(3)}
    assert [str(result) for (result,) in sampler.run_batch(programs)] == ["m=0", "m=1", "m=0"]
    assert len(queue) == 2


def test_async_calls_do_not_wait_for_each_other(tmp_path):
    sampler, queue = on_the_service(tmp_path)
    all_waiting = threading.Barrier(4, timeout=60)
    queue.before_reading = lambda _: all_waiting.wait()
    assert len(duet.pmap(lambda _: sampler.run_async(BELL), range(4))) == 4


def test_a_device_parameter_is_sent(tmp_path):
    sampler, queue = on_the_service(tmp_path)
    sweep = cirq.Linspace("q4_8.piAmp", 0, 1, 3, metadata=DeviceParameter(["q4_8", "piAmp"]))
    results = sampler.run_sweep(
        cirq.Circuit(cirq.X(A) ** sympy.sin(T), cirq.measure(A)),
        cirq.Zip(sweep, cirq.Points(T, [0, 1, 2])),
    )
    assert [result.params["q4_8.piAmp"] for result in results] == [0, 0.5, 1]
    assert 'path: "piAmp"' in queue.job(1)["request"]
    assert len(sampler.run_sweep(BELL, [sweep, {"x": 1}])) == 4


def test_a_key_that_moves_is_sent_in_parts(tmp_path):
    twice = cirq.measure(A, B, key="m")
    result = on_the_service(tmp_path)[0].run(cirq.Circuit(cirq.X(A), twice, cirq.SWAP(A, B), twice))
    assert {key: bits.tolist() for key, bits in result.records.items()} == {"m": [[[1, 0], [0, 1]]]}


@pytest.mark.parametrize(("points", "repetitions", "sent"), [(5, 4, 3), (2, 25, 5)])
def test_too_many_repetitions_make_several_jobs(monkeypatch, tmp_path, points, repetitions, sent):
    monkeypatch.setattr(google, "LIMITS", google.LIMITS._replace(total=10))
    sampler, queue = on_the_service(tmp_path)
    program = cirq.Circuit(cirq.X(A) ** T, cirq.measure(A, key="m"))
    results = sampler.run_sweep(program, cirq.Points(T, range(points)), repetitions)
    assert [result.histogram(key="m") for result in results] == [
        {k % 2: repetitions} for k in range(points)
    ]
    assert len(queue) == sent


def test_a_sampler_that_merges_jobs_gets_the_parts_apart(monkeypatch):
    monkeypatch.setattr(google, "LIMITS", google.LIMITS._replace(total=10))
    sizes = []

    class Merging(cirq.ZerosSampler):
        async def run_batch_async(self, programs, params_list, repetitions):
            sizes.append(sum(len(p) * r for p, r in zip(params_list, repetitions, strict=True)))
            return await super().run_batch_async(programs, params_list, repetitions)

    assert DeviceSampler(Merging(), WILLOW).run(BELL, repetitions=20).repetitions == 20
    assert sizes == [10, 10]


def test_a_wide_gate_that_cannot_be_compared_is_not_remembered():
    class Marking(cirq.Gate):
        angle = 0

        def _num_qubits_(self):
            return 7

        def _unitary_(self):
            return np.diag(np.tile([1, np.exp(1j * self.angle)], 64))

    gate, sampler, qubits = Marking(), exact(), cirq.LineQubit.range(7)
    last = qubits[-1]
    program = cirq.Circuit(cirq.H(last), gate(*qubits), cirq.H(last), cirq.measure(last, key="m"))
    for bit in (0, 1):
        gate.angle = np.pi * bit
        assert sampler.run(program, repetitions=5).histogram(key="m") == {bit: 5}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_runs_async():
    sampler = exact()
    duet.run(sampler.run_async, BELL)
    child = multiprocessing.get_context("fork").Process(
        target=duet.run, args=(sampler.run_async, BELL), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_no_repetitions_and_too_many_points():
    assert exact().run(BELL, repetitions=0).records["m"].shape == (0, 1, 2)
    huge = cirq.Product(*(cirq.Linspace(name, 0, 1, 1000) for name in "abc"))
    with pytest.raises(ValueError, match="limit of 1,000,000 points"):
        exact().run_sweep(BELL, huge)
    with pytest.raises(ValueError, match="repetitions"):
        exact().run(BELL, repetitions=-1)


def test_a_changed_array_is_another_circuit():
    sampler, matrix = exact(), np.eye(2, dtype=complex)
    for bit in (0, 1, 0):
        matrix[:] = np.roll(np.eye(2), bit, axis=0)
        program = cirq.Circuit(cirq.MatrixGate(matrix)(A), cirq.measure(A, key="m"))
        assert sampler.run(program).histogram(key="m") == {bit: 1}
    assert pickle.loads(pickle.dumps(sampler)).run(program).histogram(key="m") == {0: 1}


def test_the_order_in_a_moment_is_another_circuit():
    sampler, both = exact(), [cirq.measure(A, key="k"), cirq.measure(B, key="k")]
    for step in (1, -1):
        result = sampler.run(cirq.Circuit(cirq.X(A), cirq.Moment(both[::step])))
        assert result.records["k"].ravel().tolist() == [1, 0][::step]


def test_a_product_sweep_stays_one():
    sweep = cirq.Linspace("t", 0, 1, 100) * cirq.Linspace("u", 0, 1, 100)
    sampler = exact(qubits=compile_circuit(qaoa(), WILLOW, effort="fast").final_map)
    circuit, sent = sampler.job(qaoa(), sweep)
    assert v2.sweep_to_proto(sent).ByteSize() < 200
    received = cg.CIRCUIT_SERIALIZER.deserialize(cg.CIRCUIT_SERIALIZER.serialize(circuit))
    point = sent[4321]
    np.testing.assert_allclose(
        probabilities(received, point), probabilities(qaoa(), point), atol=1e-4
    )


@pytest.mark.parametrize("formula", [sympy.KroneckerDelta(T, 0.3), sympy.Abs(T + sympy.I)], ids=str)
def test_formulas_that_numpy_lacks(formula):
    circuit, sweep = exact().job(
        cirq.Circuit(cirq.X(A) ** formula, cirq.measure(A)), cirq.Points(T, [0.3, 0.5])
    )
    for value, point in zip((0.3, 0.5), sweep, strict=True):
        wanted = np.sin(np.pi / 2 * float(formula.subs(T, value))) ** 2
        assert probabilities(circuit, point)[1] == pytest.approx(wanted, abs=1e-6)


def test_a_wait_by_a_formula_is_serializable():
    circuit, sweep = exact().job(
        cirq.Circuit(cirq.wait(A, nanos=sympy.sqrt(T)), cirq.measure(A)), {T: 400}
    )
    received = cg.CIRCUIT_SERIALIZER.deserialize(cg.CIRCUIT_SERIALIZER.serialize(circuit))
    (wait,) = cirq.resolve_parameters(received, sweep[0])[0]
    assert wait.gate.duration.total_nanos() == 20


BLOCKS = [
    [cirq.rx(T)(A), cirq.ry(U)(A)],
    [cirq.ZZ(A, B) ** T],
    [cirq.ZZ(A, B) ** T, cirq.SWAP(A, B)],
    [cirq.givens(T)(A, B)],
    [cirq.FSimGate(T, U)(A, B)],
    [cirq.XX(A, B) ** T, cirq.YY(A, B) ** U, cirq.ZZ(A, B) ** (T * U)],
    [cirq.CZ(A, B), cirq.rx(T)(A), cirq.ry(U)(B)] * 5,
]


@pytest.mark.parametrize("gateset", GATESETS)
@pytest.mark.parametrize("block", BLOCKS, ids=range(len(BLOCKS)))
@pytest.mark.parametrize("is_fresh", [False, True])
def test_symbols_cost_no_more_than_numbers(gateset, block, is_fresh):
    def turned(angle):
        return [cirq.ry(angle)(A), cirq.rx(2 * angle)(B)]

    barrier = [] if is_fresh else cirq.wait(A, B, nanos=0)
    program = cirq.Circuit(turned(0.4), barrier, block, turned(0.7), cirq.measure(A, B))
    pins = dict(zip(Q[:2], Q[:2], strict=True))
    sampler = DeviceSampler(
        cirq.ZerosSampler(), nx.path_graph(Q[:2]), gateset=gateset, qubits=pins, effort="fast"
    )
    point = {T: 0.37, U: 0.21}
    symbolic = assert_job_is_right(sampler, program, point)
    numeric = sampler.job(cirq.resolve_parameters(program, point))[0]
    assert len(two_qubit_operations(symbolic)) <= len(two_qubit_operations(numeric))
    assert len(symbolic) <= len(numeric)
    special = [0, 0.5, 1, np.pi / 2, np.pi, 1e-9]
    assert_job_is_right(sampler, program, cirq.Points(T, special) * cirq.Points(U, [0, 0.5]))


SPECIAL = cirq.Points(T, [0, 0.5, 1, -0.5, 2, 0.25, 1e-5, np.pi / 2, np.pi])


def test_a_block_whose_generic_point_is_special():
    program = cirq.Circuit(cirq.H(C), cirq.CNOT(C, A), cirq.ry(T)(A), cirq.CNOT(A, B) ** T)
    program += cirq.measure(A, B, C, key="m")
    pins = dict(zip(Q, Q, strict=True))
    assert_job_is_right(DeviceSampler(cirq.ZerosSampler(), None, qubits=pins), program, SPECIAL)
    assert len(DeviceSampler(cirq.Simulator(), None).run_sweep(program, SPECIAL)) == len(SPECIAL)


def test_a_block_that_does_not_fit_its_gates_is_sent_as_written(monkeypatch):
    monkeypatch.setattr(Entangler, "stand_in", lambda *_: nodes.CZ)
    program = cirq.Circuit(cirq.H.on_each(A, B), cirq.wait(A, B, nanos=0), BLOCKS[-1])
    program += cirq.measure(A, B, key="m")
    sampler = exact(qubits={A: cirq.q(4, 4), B: cirq.q(4, 5)})
    assert_job_is_right(sampler, program, SPECIAL * cirq.Points(U, [0.3]))


@pytest.mark.parametrize("seed", seeds(12, 200))
def test_random_symbolic_programs_at_special_points(seed):
    rng = np.random.default_rng(seed)
    qubits = Q[: rng.integers(3, 5)]
    powers = [cirq.CNOT, cirq.CZ, cirq.ISWAP, cirq.SWAP, cirq.Y, cirq.H]
    operations = random_operations(rng, qubits, rng.integers(2, 8))
    for gate in (powers[k] for k in rng.integers(len(powers), size=3)):
        targets = (qubits[k] for k in rng.permutation(len(qubits))[: gate.num_qubits()])
        operations.insert(rng.integers(len(operations) + 1), gate(*targets) ** T)
    program = cirq.Circuit(operations) + cirq.Circuit(cirq.measure(*qubits, key="m"))
    pins = dict(zip(Q, Q, strict=True))
    gateset = GATESETS[seed % len(GATESETS)]
    sampler = DeviceSampler(cirq.ZerosSampler(), None, gateset=gateset, qubits=pins, effort="fast")
    assert_job_is_right(sampler, program, SPECIAL)


@pytest.mark.parametrize("seed", range(8))
def test_any_pins_are_kept(seed):
    rng = np.random.default_rng(seed)
    program = cirq.Circuit(
        cirq.H.on_each(Q[:4]), random_operations(rng, Q[:4], 16, is_unitary=seed % 2)
    )
    program += cirq.measure(*Q[:4], key="end")
    sites = cirq.GridQubit.rect(3, 3)
    device = nx.relabel_nodes(nx.grid_2d_graph(3, 3), lambda cell: cirq.GridQubit(*cell))
    pins = {qubit: sites[k] for qubit, k in zip(Q, rng.permutation(9), strict=False)}
    compiled = compile_circuit(program, device, qubits=pins, gateset="cz", effort="fast")
    assert compiled.final_map == {qubit: pins[qubit] for qubit in Q[:4]}
    assert verify(compiled, program)

    def measured(circuit):
        measurements = filter(cirq.is_measurement, circuit.all_operations())
        return {cirq.measurement_key_name(op): op.qubits for op in measurements}

    assert measured(compiled.circuit) == measured(program.transform_qubits(pins))


@pytest.mark.parametrize(
    "program",
    [qaoa(6), cirq.Circuit(cirq.ry(1).on_each(Q), cirq.X(A).controlled_by(*Q[1:]), cirq.qft(*Q))],
    ids=["qaoa", "product"],
)
def test_its_own_final_map_costs_nothing(program):
    free = compile_circuit(program, WILLOW, effort="fast")
    pinned = compile_circuit(program, WILLOW, effort="fast", qubits=free.final_map)
    assert pinned.final_map == free.final_map
    assert pinned.cost.estimated_fidelity >= free.cost.estimated_fidelity**1.1


def test_bad_pins_and_transformers():
    site = cirq.GridQubit(4, 4)
    for pins, cause in [
        ({A: site}, "no device qubit for"),
        ({A: site, B: site}, "repeated"),
        ({A: site, B: cirq.GridQubit(99, 9)}, "not on the device"),
        ([site], "must map"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            compile_circuit(BELL, WILLOW, qubits=pins)
    with pytest.raises(TypeError, match="list of functions"):
        exact(transformers=cirq.drop_empty_moments)
    with pytest.raises(TypeError, match="must return a circuit"):
        exact(transformers=[len]).run(BELL)


def test_readout_correction_measures_the_right_qubits():
    engine = factory.create_default_noisy_quantum_virtual_machine(
        WILLOW, cirq.DensityMatrixSimulator, seed=0
    )
    program = cirq.Circuit(cirq.X(A), cirq.ry(0.3)(B), cirq.CNOT(A, B), cirq.measure(A, B, key="m"))
    sampler = DeviceSampler(
        engine.get_sampler(WILLOW), WILLOW, qubits={A: cirq.q(4, 4), B: cirq.q(4, 5)}
    )
    confusion = cirq.measure_confusion_matrix(sampler, [[A], [B]], repetitions=20_000)
    counts = sampler.run(program, repetitions=20_000).histogram(key="m")
    raw = np.array([counts[k] for k in range(4)]) / 20_000
    corrected, signs = confusion.apply(raw, [A, B]), np.array([1, -1, -1, 1])
    truth = probabilities(program) @ signs
    assert abs(corrected @ signs - truth) < abs(raw @ signs - truth) / 2


class Detuned(cirq.NoiseModel):
    """Each qubit's frequency is a little off, by the same amount for the whole circuit."""

    def noisy_moment(self, moment, system_qubits):
        idle = [] if cirq.is_measurement(moment) else sorted(set(system_qubits) - moment.qubits)
        return [moment, cirq.Moment(cirq.rz(0.1).on_each(idle))]


def test_decoupling_undoes_slow_dephasing():
    busy = [(cirq.CZ(B, C), cirq.rx(0.3)(B), cirq.wait(B, C, nanos=0)) for _ in range(6)]
    program = cirq.Circuit(cirq.H(A), cirq.CZ(A, B), cirq.wait(A, B, nanos=0), busy)
    program += cirq.Circuit(
        cirq.Moment(cirq.wait(A, B, nanos=0)), cirq.H(A), cirq.measure(A, key="m")
    )

    def error(transformers):
        noisy = cirq.DensityMatrixSimulator(noise=Detuned(), seed=0)
        sampler = DeviceSampler(noisy, WILLOW, transformers=transformers)
        return sampler.run(program, repetitions=2000).data["m"].mean()

    assert error([cirq.add_dynamical_decoupling]) < error([]) / 3


def test_gauges_and_folds_reach_the_device_intact():
    seen = []

    def folded(circuit):
        thrice = (
            copy
            for m in circuit
            for copy in [m] * (3 if two_qubit_operations(cirq.Circuit(m)) else 1)
        )
        seen.append(cirq.Circuit(thrice))
        return seen[-1]

    def gauged(circuit):
        return cirq.transformers.CZGaugeTransformer(circuit, prng=np.random.default_rng(len(seen)))

    pins = compile_circuit(qaoa(), WILLOW, effort="fast").final_map
    sampler, point = exact(qubits=pins, transformers=[gauged, folded]), {T: 0.4, U: 0.9}
    first, second = (assert_job_is_right(sampler, qaoa(), point) for _ in range(2))
    assert [first, second] == seen
    assert first != second
    plain = exact(qubits=pins).job(qaoa(), point)[0]
    assert len(two_qubit_operations(first)) == 3 * len(two_qubit_operations(plain))
    WILLOW_DEVICE.validate_circuit(first)


def test_a_calibration_without_t1_assumes_the_usual_decay():
    full = cg.engine.load_median_device_calibration(WILLOW)
    names = {
        "cz_inferred_gate_error_pauli": "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle",
        "sq_rb_pauli_error": "single_qubit_rb_pauli_error_per_gate",
        "zero_error": "single_qubit_p00_error",
        "one_error": "single_qubit_p11_error",
    }
    four = cg.Calibration(metrics={new: full[old] for new, old in names.items()})
    few, every = (
        compile_circuit(qaoa(6), WILLOW_DEVICE, calibration=calibration, effort="fast")
        for calibration in (four, full)
    )
    assert few.cost.estimated_fidelity == pytest.approx(every.cost.estimated_fidelity, abs=0.04)
