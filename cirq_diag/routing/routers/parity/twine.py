"""Networks on a line that stay in their frame across the X rotations between runs.

Both are after Parity Twine (arXiv 2408.10907).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from cirq_diag.routing.routers.parity.frame import Frame
from cirq_diag.search.graphs import embedding
from cirq_diag.search.parities import are_pairs, mask_of, members
from cirq_diag.search.parity.network import renamed
from cirq_diag.synthesis import swaps
from cirq_diag.synthesis.sparse import brickwork

# Brickwork visits all pairs, so it needs this share of them, and this many variables, to gain.
_LEAST_SHARE = 0.4
_FEWEST_VARIABLES = 4


def _line_through(frame: Frame, wires: Sequence[int]) -> list[int] | None:
    line = embedding.find_line(frame.graph.induced(wires), len(wires))
    return [wires[index] for index in line] if line else None


def qft(frame: Frame, order: Sequence[int]) -> bool:
    """Takes each variable past all later ones, in n² - 1 CNOTs, if their wires hold a line.

    Two opposite CNOTs move a variable one wire on, and leave its sum with the other behind, which
    is the parity of their controlled phase: a b c becomes a⊕b a⊕c a. The next variable is then in
    the first wire only, so its X rotation is free.
    """
    wire_of = frame.wire_of
    wires = line = [wire_of[variable] for variable in order]
    if not all(frame.graph.adjacency[pair] for pair in itertools.pairwise(wires)):
        if (path := _line_through(frame, wires)) is None:
            return False
        graph = frame.graph.induced(wires)
        ways = (
            (swaps.sorting_swaps(graph, [wires.index(w) for w in way]), way)
            for way in (path, path[::-1])
        )
        moves, line = min(ways, key=lambda way: len(way[0]))
        frame.apply(swaps.as_cnots(renamed(moves, wires)))
    for done, variable in enumerate(order[:-1]):
        frame.rotate([variable] if done else [])
        steps = itertools.pairwise(line[: len(line) - done])
        frame.apply([gate for a, b in steps for gate in ((b, a), (a, b))])
    frame.apply(list(itertools.pairwise(line[::-1])))
    return True


def paired_variables(run: Sequence[int]) -> list[int]:
    """Returns the variables of a run that has most of their pairs and nothing heavier, or none."""
    variables = sorted({variable for mask in run for variable in members(mask)})
    pairs = len(variables) * (len(variables) - 1) / 2
    is_dense = len(variables) >= _FEWEST_VARIABLES and len(run) >= _LEAST_SHARE * pairs
    return variables if is_dense and are_pairs(run) else []


def _place_of_zero(frame: Frame, line: Sequence[int], variables: Sequence[int]) -> int:
    """Each wire holds the sum of two neighbours in a row of the variables and a constant 0.

    So a variable is alone on a wire only while it stands beside the 0. Where single variables need
    phases, the 0 must therefore start in the middle, and meet each of them.
    """
    front = frame.front
    alone = [variable for variable in variables if 1 << variable in front]
    return len(line) // 2 if alone or not frame.are_uniform(line) else 0


def all_pairs(frame: Frame) -> bool:
    """Does runs on most pairs, and the rotations between them, if their wires hold a line."""
    front = frame.front
    wire_of = frame.wire_of
    variables = paired_variables(front.run)
    if not variables or not (line := _line_through(frame, [wire_of[v] for v in variables])):
        return False
    size = len(line)
    within = mask_of(variables)
    zero = _place_of_zero(frame, line, variables)
    row = [frame.holds[wire].bit_length() - 1 for wire in line]
    row.insert(zero, -1)
    frame.enter(renamed(brickwork.entering(size, zero), line))
    rounds = itertools.cycle([range(1, size, 2), range(0 if zero else 2, size, 2)])
    while paired_variables(front.run) == variables:
        frame.apply([], line)
        for wires in itertools.islice(rounds, size + 1):
            frame.apply(renamed(brickwork.exchanging(row, wires), line))
            if not any(mask & within == mask and (zero or mask & (mask - 1)) for mask in front):
                break
        if not any(map(front.interacts_next, variables)):
            break
        frame.rotate(variable for variable in row if variable >= 0)
    frame.apply(renamed(brickwork.entering(size, row.index(-1))[::-1], line))
    return True
