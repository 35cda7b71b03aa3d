"""The one place that decides how kernels compile."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# These let sums vectorise and multiply-adds fuse. "nnan" and "ninf" would drop NaN handling.
_REORDERING = frozenset({"reassoc", "contract", "nsz", "arcp"})


def kernel(function: _Function) -> _Function:
    """Compile on first use: serial, without the GIL, with strict floating-point arithmetic."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Compile like `kernel`, but free to reorder arithmetic so that reductions vectorise."""
    return _compile(function, fastmath=set(_REORDERING))


def inline(function: _Function) -> _Function:
    """Compile a small function that is always inlined into the kernels that call it."""
    return _compile(function, forceinline=True)


def _compile(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no writable cache folder.
        return cast(_Function, numba.njit(**options)(function))
