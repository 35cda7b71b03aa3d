"""Runs of consecutive samples, and the time that they cover."""

import numpy as np

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0


def sample_durations(seconds: np.ndarray) -> np.ndarray:
    """Return the time to each sample's nearer neighbour, so that a gap counts for nothing."""
    if seconds.size < 2:
        return np.zeros(seconds.size)
    times, which = seconds, None
    steps = np.diff(seconds)
    if not steps.all():
        times, which, copies = np.unique(seconds, return_inverse=True, return_counts=True)
        if times.size < 2:
            return np.zeros(seconds.size)
        steps = np.diff(times)
    durations = np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1]))
    return durations if which is None else (durations / copies)[which]


def true_runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and the exclusive stops of the runs of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def run_sums(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return the sum of finite `values` over each run."""
    total = np.append(0, np.cumsum(values, dtype=float))
    return total[stops] - total[starts]


def run_mask(size: int, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return where any of the runs lies. They may overlap."""
    if not starts.size:
        return np.zeros(size, bool)
    depth = np.bincount(starts, minlength=size + 1) - np.bincount(stops, minlength=size + 1)
    return np.cumsum(depth[:size]) > 0
