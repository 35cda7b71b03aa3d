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
_KNOT, _FINER_THAN_KNOTS = 1852 / 3600, (0.44704, 1 / 3.6)
# One whole mph in eight is skipped, which fewer samples could do by chance.
_FEWEST_FOR_KNOTS = 100
_SPEED_AXIS, _DIRECTION_AXIS = -2, -1


def undo_rounding(parts: Parts, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Correct `parts` in place, and return each cell's step in degrees and in m/s, or zero."""
    around, up, samples = grid.direction_axis, grid.speed_axis, parts.counts[:, USED].copy()
    directions = _lattices(
        parts.fine_directions, samples, _WIDEST_DEGREES / around.step, periodic=True
    )
    speeds = _lattices(parts.fine_speeds, samples, _WIDEST_SPEED / up.step, periodic=False)
    _recognise_knots(speeds, parts.fine_speeds, samples, grid)
    _undo(parts, parts.fine_directions, directions, around, _DIRECTION_AXIS)
    _undo(parts, parts.fine_speeds, speeds, up, _SPEED_AXIS)
    return directions[:, 0, 0] * around.step, speeds[:, 0, 0] * up.step


def _recognise_knots(
    lattices: np.ndarray, fine: np.ndarray, samples: np.ndarray, grid: Grid
) -> None:
    """Replace whole mph or km/h by whole knots, where only the values that they round to occur."""
    step = grid.speed_axis.step
    for unit in _FINER_THAN_KNOTS:
        teeth = np.round((grid.calm + step * np.arange(fine.shape[1])) / unit)
        skipped = np.round(np.round(teeth * unit / _KNOT) * _KNOT / unit) != teeth
        in_unit = np.abs(lattices[:, 0, 0] * step / unit - 1) < 0.01
        for cell in np.flatnonzero(in_unit & (samples >= _FEWEST_FOR_KNOTS)):
            if fine[cell, skipped].sum() < 0.01 * fine[cell].sum():
                lattices[cell] = 0
                lattices[cell, 0] = _KNOT / step, (0.5 - grid.calm / step) % (_KNOT / step)


def _undo(parts: Parts, fine: np.ndarray, lattices: np.ndarray, axis: Axis, along: int) -> None:
    rounded = np.flatnonzero(lattices[:, 0, 0])
    if not rounded.size:
        return
    turns = 3 if along == _DIRECTION_AXIS else 1
    combed = np.zeros((rounded.size, turns * axis.size + 1))
    np.cumsum(np.tile(fine[rounded], turns), axis=1, out=combed[:, 1:])
    smooth = combed.copy()
    rounding.smooth_over_lattices(smooth, lattices[rounded])
    fine[rounded] = np.diff(smooth[:, turns // 2 * axis.size :][:, : axis.size + 1])
    for joint, edges in ((parts.joint, axis.edges), (parts.folds, axis.coarse_edges)):
        edges = np.append(0, edges[1:] + axis.size * np.arange(turns)[:, None])
        source, target = combed.take(edges, axis=1), smooth.take(edges, axis=1)
        joint[rounded] = _transported(joint[rounded], along, source, target)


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
