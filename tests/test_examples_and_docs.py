import importlib.util
import pathlib
import re
import runpy
import shutil
import sys

import matplotlib
import pytest

import cirq_diag

ROOT = pathlib.Path(__file__).parents[1]
OPTIONAL = ("cirq_aqt", "cirq_ionq", "iqm", "mitiq", "qiskit_ibm_runtime")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "devices", tmp_path / "devices")
    monkeypatch.chdir(tmp_path)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]


def test_sweep():
    assert example("sweep")(n=2) == {secret: secret for secret in range(4)}


@pytest.mark.slow
def test_qaoa():
    curves = example("qaoa")(n=4, rounds=6)
    assert all(min(curve) < -0.5 for curve in curves.values())
    assert pathlib.Path("qaoa.png").stat().st_size


def test_qaoa_says_what_it_lacks(monkeypatch):
    monkeypatch.setitem(sys.modules, "qsimcirq", None)
    with pytest.raises(SystemExit, match="pip install qsimcirq"):
        example("qaoa")


def test_vendors():
    pytest.importorskip("iqm")
    assert min(example("vendors")(shots=200).values()) > 0.4


def test_max_sat():
    guess, tuned = example("max_sat")(points=2, effort="fast")
    assert guess == pytest.approx(5 / 4 + 1 / 8 + 1 / 128, abs=0.1)
    assert tuned < guess / 2


def test_grover():
    assert min(example("grover")(["10110", "00001"])) > 0.95


def test_wave_packet():
    assert example("wave_packet")(n=5, steps=2) > 0.99


def test_custom_device():
    assert cirq_diag.verify(example("custom_device")(n=4))
    assert pathlib.Path("custom_device.png").stat().st_size


def is_installed(snippet):
    """Other environments run the snippets that need an optional package: see the Makefile."""
    imported = re.findall(r"^(?:from|import) (\w+)", snippet, re.M)
    return all(importlib.util.find_spec(name) for name in imported if name in OPTIONAL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_print_what_the_page_shows_and_links_lead_somewhere(page, capsys):
    text = page.read_text(encoding="utf-8")
    names = {}
    for snippet, shown in re.findall(r"```python\n(.*?)```(?:\n```text\n(.*?)```)?", text, re.S):
        if is_installed(snippet):
            exec(compile(snippet, page.name, "exec"), names)
            assert capsys.readouterr().out.split() == shown.split()
    for layout in re.findall(r"```json\n(.*?)```", text, re.S):
        pathlib.Path("layout.json").write_text(layout)
        assert cirq_diag.load_device("layout.json").metadata.qubit_set
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    members = [
        *vars(cirq_diag.Diagonal),
        *vars(cirq_diag.CompiledDiagonal),
        *vars(cirq_diag.CompiledCircuit),
        *cirq_diag.Cost.__annotations__,
    ]
    assert [n for n in cirq_diag.__all__ + members if n[0] != "_" and f"`{n}" not in text] == []
