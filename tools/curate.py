"""Makes or improves the catalogue: `python -m tools.curate --help`.

Each round tries once more for every entry: from nothing, or from the
first part of a known network. An entry is only ever replaced by a better one.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import pathlib
import random
from collections.abc import Sequence

import tqdm

from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.objective import BY_NAME, Objective
from cirq_diag.search.parities import identity
from cirq_diag.search.parity import depth_reduction, elimination, sparse_beam
from cirq_diag.search.parity.network import (
    Gates,
    Goal,
    Network,
    ParityProblem,
    Variant,
    fault,
    run,
    visited,
)
from cirq_diag.synthesis import solver
from cirq_diag.synthesis.dense import catalogue
from cirq_diag.synthesis.dense.catalogue import CatalogueEntry
from cirq_diag.synthesis.paper import ring
from cirq_diag.synthesis.paper.trinomials import trinomials
from tools import dense_beam

# Rows of a square grid, with # for a qubit.
_PATCHES = (
    "###/##.",
    "###/###",
    ".#./###/##.",
    "###/###/.#.",
    "##./###/.##",
    "####/###.",
    "###/###/##.",
    "####/####",
    ".#./###/###/.#.",
    "###/###/###",
    "####/####/.#..",
    "#####/#####",
    "####/####/##..",
    "####/####/####",
)
# Rings with more orbits, or whose orbits cover less, take longer to close than they can save.
_MOST_ORBITS = 5
_LEAST_COVERAGE = 0.8
_CLOSING_WIDTH = 1000
# The share of tries that rework an entry's own network, and not another of its shape.
_OWN_PREFIX = 0.6


def _closing(graph: Graph, wires: Sequence[int], variant: Variant, *, width: int) -> Gates:
    """Returns gates to an ending that `variant` allows, and never more than elimination would."""
    eliminated = elimination.close(graph, wires, variant)
    options = [sparse_beam.close(graph, wires, Goal(variant), width), eliminated]
    if variant is Variant.WPA:
        # The search is guided better once each variable has a wire to head for.
        exact = functools.partial(_closing, width=width)
        options.append(elimination.reach(graph, wires, run(eliminated, wires), exact))
    return min(options, key=len)


def shapes() -> dict[str, Graph]:
    graphs = {f"line{n}": Graph.line(n) for n in range(3, catalogue.SEARCHED_UP_TO + 1)}
    graphs |= {f"ring{n}": Graph.ring(n) for n in (*range(4, catalogue.SEARCHED_UP_TO + 1), 12)}
    for picture in _PATCHES:
        rows = enumerate(picture.split("/"))
        graphs[picture] = Graph.of_cells(
            [(r, c) for r, row in rows for c, mark in enumerate(row) if mark == "#"]
        )
    return graphs


class _Curator:
    """Improves the entries of one shape."""

    def __init__(self, shape: str, graph: Graph, folder: pathlib.Path, seed: int) -> None:
        self._shape = shape
        self._graph = graph
        self._folder = folder
        self._rng = random.Random(f"{seed} {shape}")
        stored = catalogue.read(folder, graph.size)
        self.best = {(e.variant, e.objective): e for e in stored if e.shape == shape}

    def _offer(self, gates: Gates) -> None:
        """Keeps the network in every slot where it is valid and better."""
        size = self._graph.size
        first_visits = dict(
            zip(visited(gates, identity(size))[::-1], range(len(gates), 0, -1), strict=True)
        )
        open_ended = gates[: max(step for p, step in first_visits.items() if p & (p - 1))]
        problem = ParityProblem(self._graph, None, Goal(Variant.SPA))
        open_ended, gates = (
            depth_reduction.shallower(problem, Network(g, "")).gates for g in (open_ended, gates)
        )
        for variant in Variant:
            for objective in BY_NAME.values():
                kept = open_ended if variant is Variant.SPA else gates
                entry = CatalogueEntry(self._shape, self._graph, variant, objective, kept)
                old = self.best.get((variant, objective))
                is_better = old is None or entry.rank(objective) < old.rank(objective)
                if (
                    is_better
                    and len(kept) <= self._longest
                    and not fault(entry.problem, Network(kept, ""))
                ):
                    self.best[variant, objective] = entry

    @property
    def _longest(self) -> int:
        """Depth is not bought at any price: at most half as many CNOTs again, or 3/4 on a line."""
        is_tree = len(self._graph.edges) < self._graph.size
        return (7 if is_tree else 6) * 2**self._graph.size // 4

    def construct(self, width: int) -> None:
        """Offers each entry for every slot, and the rings of few orbits with searched moves."""
        for entry in list(self.best.values()):
            self._offer(entry.gates)
        closer = functools.partial(_closing, width=min(width, _CLOSING_WIDTH))
        for trinomial, variant in itertools.product(trinomials(self._graph.size), Variant):
            if (
                trinomial.units <= _MOST_ORBITS * trinomial.order
                and trinomial.units > _LEAST_COVERAGE * 2**trinomial.n
            ):
                for network in ring.walk(
                    ParityProblem(self._graph, None, Goal(variant)),
                    trinomial,
                    solver.solve,
                    closer,
                ):
                    self._offer(network.gates)
        if self.best:
            self.save()

    def _prefix(self, problem: ParityProblem) -> Gates:
        """Returns the start of a known network. Backwards it is one too, and a loop can turn."""
        current = self.best.get((problem.goal.variant, problem.goal.objective))
        source = (
            current
            if current and self._rng.random() < _OWN_PREFIX
            else self._rng.choice([*self.best.values()])
        )
        gates = source.gates[:: self._rng.choice((1, -1))]
        if source.variant is Variant.NPA:
            turn = self._rng.randrange(len(gates))
            gates = gates[turn:] + gates[:turn]
        share = self._rng.random()
        return gates[: int(len(gates) * (1 - share * (1 + share) / 2))]

    def attempt(self, variant: Variant, objective: Objective, width: int, fresh: float) -> None:
        problem = ParityProblem(self._graph, None, Goal(variant, objective))
        old = self.best.get((variant, objective))
        prefix = self._prefix(problem) if self.best and self._rng.random() >= fresh else []
        # The same work for every try: a short stretch gets a wide beam.
        stretch = max(2**self._graph.size // 8, len(old.gates) - len(prefix) if old else 1 << 30)
        stretch = min(stretch, 2**self._graph.size)
        width = max(4, width * 256 // stretch // max(1, 2**self._graph.size // 512))
        limit = len(old.gates) if old and not objective.values_depth else self._longest
        tuning = dense_beam.DenseTuning.drawn(self._rng, problem)
        if gates := dense_beam.search(problem, width, tuning, limit, prefix):
            self._offer(gates)
            if variant is Variant.SPA and not self.best.keys() >= {(v, objective) for v in Variant}:
                ending = run(gates, identity(self._graph.size))
                self._offer(gates + _closing(self._graph, ending, Variant.NPA, width=width))

    def save(self) -> None:
        others = [
            e for e in catalogue.read(self._folder, self._graph.size) if e.shape != self._shape
        ]
        catalogue.write(self._folder, self._graph.size, [*others, *self.best.values()])


def main(arguments: Sequence[str] | None = None) -> None:
    known = shapes()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", help=f"default: all of {' '.join(known)}")
    parser.add_argument("--rounds", type=int, default=20, help="tries for each entry")
    parser.add_argument("--width", type=int, default=2000, help="beam width for 256 CNOTs")
    parser.add_argument("--fresh", type=float, default=0.3, help="share of tries from nothing")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--variant", choices=[variant.value for variant in Variant])
    parser.add_argument("--objective", choices=list(BY_NAME))
    parser.add_argument("--folder", type=pathlib.Path, default=catalogue.FOLDER)
    options = parser.parse_args(arguments)
    if unknown := set(options.shapes) - set(known):
        parser.error(f"unknown shapes: {' '.join(sorted(unknown))}")
    variants = [Variant(options.variant)] if options.variant else list(reversed(Variant))
    for shape in options.shapes or known:
        curator = _Curator(shape, known[shape], options.folder, options.seed)
        objectives = [BY_NAME[options.objective]] if options.objective else [*BY_NAME.values()]
        curator.construct(options.width)
        for _ in tqdm.trange(options.rounds, desc=shape, leave=False, disable=None):
            for objective in objectives:
                for variant in variants:
                    curator.attempt(variant, objective, options.width, options.fresh)
            curator.save()
        results = (
            f"{e.variant.name} {len(e.gates)}/{e.depth}"
            for e in sorted(
                curator.best.values(), key=lambda e: (e.objective.name, e.variant.value)
            )
        )
        print(f"{shape} (CNOTs/depth):", ", ".join(results), flush=True)


if __name__ == "__main__":
    main()
