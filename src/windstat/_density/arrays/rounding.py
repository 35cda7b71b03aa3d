"""Histograms of a rounded record, turned into those of the wind before it was rounded."""

import math

import numpy as np

from windstat._density.arrays.grid import Axis, Grid
from windstat._density.arrays.summary import Parts
from windstat._density.kernels import rounding
from windstat._density.kernels.classify import USED

# A little over eight compass points, and over five knots.
_WIDEST_DEGREES = 46.0
_WIDEST_SPEED = 2.7
# A record that spans a change of instrument has more than one step.
_MOST_LATTICES = 3
_SPEED_AXIS, _DIRECTION_AXIS = -2, -1


def undo_rounding(parts: Parts, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Correct `parts` in place, and return each cell's step in degrees and in m/s, or zero."""
    return (
        _undo(parts, parts.fine_directions, grid.direction_axis, _DIRECTION_AXIS, _WIDEST_DEGREES),
        _undo(parts, parts.fine_speeds, grid.speed_axis, _SPEED_AXIS, _WIDEST_SPEED),
    )


def _undo(parts: Parts, fine: np.ndarray, axis: Axis, along: int, widest: float) -> np.ndarray:
    periodic = along == _DIRECTION_AXIS
    lattices = _lattices(fine, parts.counts[:, USED].copy(), widest / axis.step, periodic)
    rounded = np.flatnonzero(lattices[:, 0, 0])
    if rounded.size:
        turns = 3 if periodic else 1
        combed = np.zeros((rounded.size, turns * axis.size + 1))
        np.cumsum(np.tile(fine[rounded], turns), axis=1, out=combed[:, 1:])
        smooth = combed.copy()
        rounding.smooth_over_lattices(smooth, lattices[rounded])
        fine[rounded] = np.diff(smooth[:, turns // 2 * axis.size :][:, : axis.size + 1])
        for joint, edges in ((parts.joint, axis.edges), (parts.folds, axis.coarse_edges)):
            edges = np.append(0, edges[1:] + axis.size * np.arange(turns)[:, None])
            source, target = combed.take(edges, axis=1), smooth.take(edges, axis=1)
            joint[rounded] = _transported(joint[rounded], along, source, target)
    return lattices[:, 0, 0] * axis.step


def _lattices(fine: np.ndarray, samples: np.ndarray, longest: float, periodic: bool) -> np.ndarray:
    size = fine.shape[1]
    length = size if periodic else 2 ** math.ceil(math.log2(2 * size))
    spectrum = np.abs(np.fft.rfft(fine, length))
    lattices = np.zeros((len(fine), _MOST_LATTICES, 2))
    rounding.find_lattices(fine, spectrum, samples, longest, periodic, lattices)
    return lattices


def _transported(
    joint: np.ndarray, along: int, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    outer, (bins, *inner) = joint.shape[1:along], joint.shape[along:]
    blocks = joint.reshape(len(joint), math.prod(outer), bins, math.prod(inner))
    moved = np.zeros_like(blocks)
    rounding.transport(blocks, source, target, moved)
    return moved.reshape(joint.shape)
