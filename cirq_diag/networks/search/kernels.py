"""Compiles functions with numba, which is slow to import, only once one of them is called."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Callable
from typing import Any

# What numba raises for a cache that cannot be written, or that is cut short.
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


def popcount(word: int) -> int:
    """In a kernel, this is one machine instruction."""
    return word.bit_count()


@functools.cache
def _numba() -> Any:
    import numba.extending  # noqa: PLC0415

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    numba.extending.type_callable(popcount)(lambda _: lambda word: numba.int64(numba.int64))
    numba.extending.lower_builtin(popcount, numba.int64)(generate)
    numba.extending.typeof_impl.register(Kernel)(lambda kernel, _: numba.typeof(kernel.compiled()))
    return numba


class Kernel:
    """Stands for a compiled function, both to Python and to the kernels that call it."""

    is_caching = True

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._made: dict[bool, Any] = {}

    def compiled(self) -> Any:
        if (caching := Kernel.is_caching) not in self._made:
            jit = functools.partial(_numba().njit, error_model="numpy", **self._options)
            try:
                self._made.setdefault(caching, jit(cache=caching)(self._function))
            except RuntimeError:  # There is no folder to write the cache to.
                self._made.setdefault(caching, jit()(self._function))
        return self._made[caching]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.compiled(), name)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.compiled()(*arguments)
        except _CACHE_FAULTS:
            Kernel.is_caching = False
            return self.compiled()(*arguments)


def _compiler(**options: Any) -> Callable[[Any], Any]:
    return lambda function: Kernel(function, options)


# A kernel returns a number or nothing, and fills the arrays that it is given. Handing an array
# back runs Python code, in which numba would turn Ctrl-C into a SystemError.
kernel = _compiler(nogil=True)
# Kernels that allocate nothing skip reference counting, which would dominate their inner loops.
leaf_kernel = _compiler(nogil=True, _nrt=False, forceinline=True)
inlined = _compiler(inline="always")
