"""Networks that were searched ahead of time. `make catalogue` makes them.

There is one JSON file for each number of wires. A gate is one letter: with the edges numbered
from 0, letter 2i is the CNOT from the first wire of edge i to its second, and 2i + 1 the reverse.
"""

from __future__ import annotations

import dataclasses
import functools
import json
import pathlib
import string
from collections.abc import Iterator, Sequence

from cirq_diag.search.graphs import embedding
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.objective import BY_NAME, Objective, Rank
from cirq_diag.search.parity import cost
from cirq_diag.search.parity.network import (
    Gates,
    Goal,
    Network,
    ParityProblem,
    Variant,
    fault,
    renamed,
)
from cirq_diag.synthesis.construction import (
    Construction,
    Shapes,
    Solver,
    is_dense,
    near_the_bound,
)

FOLDER = pathlib.Path(__file__).with_name("catalogue_data")
SEARCHED_UP_TO = 10
# Where CNOTs merge, entries this much longer are lowered too, and shapes this much longer are
# placed too. Wider margins cost time on every small dense operator.
_MERGING_MARGIN = 1.1
_SHAPE_MARGIN = 1.03
_VERSION = 1
_LETTERS = string.ascii_letters + string.digits


@dataclasses.dataclass(frozen=True)
class CatalogueEntry:
    """The best known network for one shape, variant and objective."""

    shape: str
    graph: Graph
    variant: Variant
    objective: Objective
    gates: Gates

    @property
    def problem(self) -> ParityProblem:
        return ParityProblem(self.graph, None, Goal(self.variant, self.objective))

    @functools.cached_property
    def depth(self) -> int:
        return cost.depth(self.gates, self.graph.size)

    def rank(self, objective: Objective) -> Rank:
        return objective.rank(len(self.gates), self.depth, self.graph.size)


def _file(folder: pathlib.Path, size: int) -> pathlib.Path:
    return folder / f"wires_{size:02}.json"


def read(
    folder: pathlib.Path, size: int, variant: Variant | None = None
) -> tuple[CatalogueEntry, ...]:
    """Returns the entries on `size` wires, of one variant or of all, each one checked."""
    path = _file(folder, size)
    if not path.exists():
        return ()
    entries = []
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] != _VERSION:
            raise ValueError(f"version {stored['version']} is not {_VERSION}")
        for item in stored["entries"]:
            if variant not in (None, Variant(item["variant"])):
                continue
            graph = Graph.of(size, (map(int, edge.split("-")) for edge in item["edges"].split()))
            gate_of = dict(zip(_LETTERS, graph.arcs, strict=False))
            gates = [gate_of[letter] for letter in item["gates"]]
            objective = BY_NAME[item["objective"]]
            entry = CatalogueEntry(item["shape"], graph, Variant(item["variant"]), objective, gates)
            if problem := fault(entry.problem, Network(gates, "catalogue")):
                raise ValueError(f"in {entry.shape} ({entry.variant.name}), {problem}")
            entries.append(entry)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise RuntimeError(f"The catalogue file {path} is damaged: {error!r}.") from error
    return tuple(entries)


def write(folder: pathlib.Path, size: int, entries: Sequence[CatalogueEntry]) -> None:
    items = []
    for entry in sorted(entries, key=lambda e: (e.shape, e.objective.name, e.variant.value)):
        letter_of = dict(zip(entry.graph.arcs, _LETTERS, strict=False))
        items.append({
            "shape": entry.shape,
            "edges": " ".join(f"{a}-{b}" for a, b in entry.graph.edges),
            "variant": entry.variant.value,
            "objective": entry.objective.name,
            "gates": "".join(letter_of[gate] for gate in entry.gates),
        })  # fmt: skip
    folder.mkdir(parents=True, exist_ok=True)
    # Renaming is atomic, so an interrupted run leaves the old file whole.
    draft = _file(folder, size).with_suffix(".draft")
    draft.write_text(json.dumps({"version": _VERSION, "entries": items}, indent=1) + "\n")
    draft.replace(_file(folder, size))


@functools.cache
def entries(size: int, variant: Variant) -> tuple[CatalogueEntry, ...]:
    return read(FOLDER, size, variant)


def matches(host: Graph, size: int, goal: Goal) -> Iterator[tuple[CatalogueEntry, tuple[int, ...]]]:
    """Yields the entries of one size that fit in `host`, best first, each with its wires."""
    fitting = entries(size, goal.variant)
    for entry in sorted(fitting, key=lambda e: (e.rank(goal.objective), len(e.graph.edges))):
        if wires := embedding.find(entry.graph, host):
            yield entry, wires


def _settles(host: Graph, size: int, goal: Goal) -> bool:
    """Returns whether the best entry that fits has a cycle. No construction has fewer CNOTs."""
    best = next(matches(host, size, goal), None)
    return best is not None and len(best[0].graph.edges) >= size


def build(problem: ParityProblem, bound: float, solve: Solver) -> Iterator[Network]:
    for entry, wires in matches(problem.graph, problem.graph.size, problem.goal):
        if len(entry.gates) <= bound:
            yield Network(renamed(entry.gates, wires), "catalogue")
        # Merging CNOTs can reorder entries whose counts are close.
        if not problem.goal.paired:
            return
        bound = min(bound, _MERGING_MARGIN * len(entry.gates))


def _shapes(problem: ParityProblem, size: int) -> Shapes:
    """Shapes that tie are all kept, since one of them may fit on better qubits."""
    host = problem.graph
    goal = problem.goal
    patches = []
    least = None
    for entry, sites in matches(host, size, goal):
        price = entry.rank(goal.objective)[0]
        least = least or price
        if price > least * (_SHAPE_MARGIN if goal.paired else 1):
            break
        patches.append(sites)
    return Shapes(patches, is_final=_settles(host, size, goal))


CONSTRUCTION = Construction(
    applies=is_dense,
    estimate=near_the_bound,
    build=build,
    shapes=_shapes,
    settles=lambda problem: _settles(problem.graph, problem.graph.size, problem.goal),
)
