"""What the benchmarks share. Each topic's module also has ``figures()``, for ``figures.py``."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

DATA = Path(os.environ.get("WINDSTAT_DATA", Path(__file__).parents[3] / "shared" / "data"))


@dataclass(frozen=True)
class Figure:
    """One measured row of the table of figures."""

    measure: str
    ours: str
    peer: str
    target: str
    met: bool | None  # None where there is no target


def real_data(name):
    """Return the path of a real record. asv skips a benchmark whose set-up finds none."""
    if not (DATA / name).exists():
        raise NotImplementedError(f"{name} is absent; set WINDSTAT_DATA to the data folder")
    return DATA / name


def best_time(call, repeat=5):
    """Return the shortest of `repeat` warm runs, in seconds."""
    call()
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(*calls, repeat=5):
    """Return `best_time` of each call, taking turns so that a slow spell touches them all."""
    rounds = [[best_time(call, 1) for call in calls] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]


def speed_ratio(measure, ours, peer_name, peer, target):
    """Return the row for two times in seconds, and the ratio that ours should reach."""
    return Figure(
        measure,
        f"{peer / ours:,.{0 if peer > 100 * ours else 1}f}× ({duration(ours)})",
        f"{peer_name}: {duration(peer)}",
        f"≥ {target:g}×",
        peer / ours >= target,
    )


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"
