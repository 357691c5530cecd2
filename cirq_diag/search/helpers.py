"""Compiles a search in another process, while this one compiles the searches that it needs first.

numba compiles one function at a time in a process, so the other cores would idle. A helper only
fills numba's cache on disk. If it fails, the search is compiled here, as without it.
"""

from __future__ import annotations

import importlib
import pathlib
import subprocess
import sys

from cirq_diag.support import parallel

# A helper skips the package's own imports, since those of Cirq would take a third of its time.
_CODE = """
import importlib, sys, types
package = sys.modules["cirq_diag"] = types.ModuleType("cirq_diag")
package.__path__ = [sys.argv[1]]
importlib.import_module(sys.argv[2]).rehearse()
"""
# By the folder of its search: each helper that was started, and each module that got no core.
_started: dict[str, subprocess.Popen[bytes]] = {}
_left_over: dict[str, str] = {}


def start(module: str) -> None:
    """Runs a module's `rehearse` in a helper, if a core is free for that."""
    folder = module.rpartition(".")[0]
    if folder in _started or folder in _left_over:
        return
    if len(_started) + 1 < parallel.most_threads() and sys.executable:
        command = [sys.executable, "-c", _CODE, str(pathlib.Path(__file__).parents[1]), module]
        quiet = subprocess.DEVNULL
        _started[folder] = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    else:
        _left_over[folder] = module


def wait_for(module: str) -> None:
    """Waits for the helper of a module's folder, if any. Meanwhile it compiles the left-over."""
    if helper := _started.get(module.rpartition(".")[0]):
        for other in list(_left_over.values()):
            importlib.import_module(other).rehearse()
        helper.wait()
