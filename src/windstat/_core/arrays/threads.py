"""One level of parallelism: all cores for a call in memory, one thread inside a dask task.

Kernels release the GIL, so plain threads spread them over cores. Unlike Numba's own thread pool,
these can be entered from several threads at once, and after a fork.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numba
from threadpoolctl import LibController, ThreadpoolController

_Result = TypeVar("_Result")

_serial: ContextVar[bool] = ContextVar("windstat_serial", default=False)


def thread_count() -> int:
    """Return the threads that this call may use."""
    # OMP_NUM_THREADS is no guide: starting a LocalCluster sets it to 1 in the user's own process.
    return 1 if _serial.get() else numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def map_slices(
    work: Callable[[slice], _Result], size: int, *, at_least: int = 1, at_most: int | None = None
) -> list[_Result]:
    """Cut ``range(size)`` into slices, run `work` on each across the cores, and list the results.

    `at_least` is the shortest slice worth a thread. `at_most` bounds a slice's length, and with it
    the memory that `work` needs.
    """
    threads = max(1, min(thread_count(), size // max(at_least, 1)))
    # Every thread gets as many slices as the others, so that none waits for the last.
    rounds = 1 if at_most is None else -(-size // (threads * max(at_most, 1)))
    pieces = max(min(threads * rounds, size), 1)
    slices = [slice(*ends) for ends in pairwise(size * i // pieces for i in range(pieces + 1))]
    if threads == 1:
        return [work(piece) for piece in slices]

    def run(piece: slice) -> _Result:
        with serial():
            return work(piece)

    with _single_threaded_blas.held(), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(run, slices))


@contextmanager
def serial() -> Iterator[None]:
    """Keep kernels and BLAS on the calling thread."""
    token = _serial.set(True)
    try:
        with _single_threaded_blas.held():
            yield
    finally:
        _serial.reset(token)


class _BlasLimit:
    """BLAS has one setting per process, so the first holder lowers it and the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._original: dict[str, tuple[LibController, int]] = {}

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            for library in _blas_libraries("scipy.linalg" in sys.modules):
                self._original.setdefault(library.filepath, (library, library.num_threads))
                _set_threads(library, 1)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders = max(self._holders - 1, 0)
                while self._holders == 0 and self._original:
                    _set_threads(*self._original.popitem()[1])

    def reset_after_fork(self) -> None:
        # The threads that held the lock or the limit do not exist in the child.
        self._lock = threading.Lock()
        self._holders = 0


def _set_threads(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # Newer threadpoolctl ignores every other thread until this one lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _blas_libraries(scipy_loaded: bool) -> list[LibController]:
    # The search takes milliseconds, so it is repeated only when SciPy has brought its own BLAS.
    return ThreadpoolController().select(user_api="blas").lib_controllers


_single_threaded_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_single_threaded_blas.reset_after_fork)
