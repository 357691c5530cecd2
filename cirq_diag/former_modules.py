"""Lets old pickles open: each names the module that a class was in when it was saved."""

from __future__ import annotations

import sys
import types
from collections.abc import Iterable
from typing import Any

from cirq_diag.search.objective import Objective
from cirq_diag.search.parity.network import Goal

_NAMES = (
    "compiled",
    "compiler",
    "exporting",
    "grover_search",
    "networks.network",
    "networks.objective",
    "programs.sampler",
    "programs.sampling",
    "programs.sampling.sampler",
    "programs.transformer",
    "programs.whole",
    "transformer",
)


def register(public: Iterable[Any]) -> None:
    """Makes each former module hold the public names, and the classes inside a pickled sampler."""
    for name in _NAMES:
        module = types.ModuleType(f"cirq_diag.{name}")
        vars(module).update({own.__name__: own for own in (*public, Goal, Objective)})
        sys.modules[module.__name__] = module
