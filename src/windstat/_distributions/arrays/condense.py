"""A record of any length as 64 weighted speeds, so that it can be fitted chunk by chunk.

The Weibull likelihood needs sum(v**k) for a k that is not known until every chunk has been seen.
Let d = ln(highest / v), and x be ln(1 + zoom d) mapped to [-1, 1]. Then v**k is a smooth function
of x for small and huge k alike, and a polynomial of degree 63 matches it to about 1e-11. The sums
of the Chebyshev polynomials over the record therefore give sum(v**k), and any moment of v or ln v,
as a weighted sum over the Chebyshev points. Those are samples again: to merge summaries, put their
points side by side and condense once more.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from windstat._core.arrays.threads import map_slices
from windstat._distributions.arrays.samples import Samples, batch_limits, gather
from windstat._distributions.kernels.gather import TALLY_SIZE
from windstat._distributions.kernels.moments import add_chebyshev_sums

_POINTS = 64
_ZOOM = 4096.0  # Over the whole range of d.
_SPAN = float(np.log1p(_ZOOM))
_DEPTHS = np.expm1((chebpts2(_POINTS) + 1) * _SPAN / 2) / _ZOOM
_SUMS_TO_WEIGHTS = np.linalg.inv(chebvander(chebpts2(_POINTS), _POINTS - 1))
_ROW_SIZE = 3 + _POINTS  # Count, lowest and highest speed, then the sums.


def summary_size(sectors: int) -> int:
    """Return the length of one cell's summary."""
    return TALLY_SIZE + sectors * _ROW_SIZE


def summarise(sectors: int, speed: np.ndarray, direction: np.ndarray | None = None) -> np.ndarray:
    """Condense a (cell, time) chunk."""
    directions = None if direction is None else np.broadcast_to(direction, speed.shape)

    def work(part: slice) -> np.ndarray:
        angles = None if directions is None else directions[part]
        return _condense(*gather(speed[part], angles, sectors), sectors)

    return np.concatenate(map_slices(work, len(speed), **batch_limits(speed.shape[1])))


def merge(summaries: np.ndarray) -> np.ndarray:
    """Combine a stack of summaries of the same cells."""
    chunks, cells, length = summaries.shape
    sectors = (length - TALLY_SIZE) // _ROW_SIZE

    def work(part: slice) -> np.ndarray:
        pieces, tallies = zip(*map(expand, summaries[:, part]), strict=True)
        lowest = np.min([piece.lowest for piece in pieces], axis=0)
        highest = np.max([piece.highest for piece in pieces], axis=0)
        count = sum(piece.count for piece in pieces)
        # The points of an empty piece weigh nothing, but must lie within the range.
        values = np.hstack([piece.values for piece in pieces])
        values = np.clip(values, lowest[:, None], highest[:, None])
        weights = np.hstack([piece.weights for piece in pieces])
        size = np.where(count > 0, values.shape[1], 0)
        joined = Samples(values, weights, size, count, lowest, highest, pieces[0].resolution)
        return _condense(joined, np.sum(tallies, axis=0), sectors)

    return np.concatenate(map_slices(work, cells, **batch_limits(chunks * length)))


def expand(summary: np.ndarray) -> tuple[Samples, np.ndarray]:
    """Return the weighted samples and the tally that a summary stands for."""
    rows = summary[:, TALLY_SIZE:].reshape(-1, _ROW_SIZE)
    count, lowest, highest = rows[:, 0].astype(np.int64), rows[:, 1].copy(), rows[:, 2].copy()
    values = highest[:, None] * np.exp(-_log_range(lowest, highest)[:, None] * _DEPTHS)
    weights = rows[:, 3:] @ _SUMS_TO_WEIGHTS
    size = np.full(len(rows), _POINTS)
    samples = Samples(values, weights, size, count, lowest, highest, np.zeros(len(rows)))
    return samples, summary[:, :TALLY_SIZE].astype(np.int64)


def _condense(samples: Samples, tally: np.ndarray, sectors: int) -> np.ndarray:
    depth = _log_range(samples.lowest, samples.highest)
    zoom = np.divide(_ZOOM, depth, out=np.zeros_like(depth), where=depth > 1e-12)
    sums = np.zeros((depth.size, _POINTS))
    add_chebyshev_sums(
        samples.values, samples.weights, samples.size, samples.highest, zoom, _SPAN, sums
    )
    rows = np.column_stack([samples.count, samples.lowest, samples.highest, sums])
    return np.hstack([tally, rows.reshape(len(tally), sectors * _ROW_SIZE)])


def _log_range(lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    ratio = np.divide(lowest, highest, out=np.ones_like(lowest), where=highest > lowest)
    return -np.log(np.maximum(ratio, np.finfo(float).tiny))
