"""A turbine's power curve: linear between its points, and zero outside them."""

import numpy as np

from windstat._density.arrays.bilinear import at_points


def power_at(speed: np.ndarray, powers: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """Read curves, along the last axis of `powers`, at speeds that broadcast. NaN gives zero."""
    return (at_points(speeds, np.nan_to_num(speed, nan=-1)) * powers).sum(axis=-1)


def power_weights(powers: np.ndarray, speeds: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the integral of each curve times each node's hat function.

    Between the breaks of the two, their product is quadratic, so two Gauss points are exact.
    """
    breaks = np.union1d(speeds, nodes)
    middle, half = (breaks[1:] + breaks[:-1]) / 2, np.diff(breaks) / 2
    points = np.concatenate([middle - half / np.sqrt(3), middle + half / np.sqrt(3)])
    return powers @ at_points(speeds, points).T * np.tile(half, 2) @ at_points(nodes, points)


def scaled_power_weights(
    powers: np.ndarray, scale: np.ndarray, speeds: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    """Return `power_weights` of curves that are read at `scale` times the speed; NaN gives NaN."""
    shape = np.broadcast_shapes(powers.shape[:-1], scale.shape)
    curves, scales = np.broadcast_to(powers, (*shape, speeds.size)), np.broadcast_to(scale, shape)
    weights = np.full((*shape, nodes.size), np.nan)
    for factor in np.unique(scale[~np.isnan(scale)]):
        own = scales == factor
        weights[own] = power_weights(curves[own], speeds / factor, nodes)
    return weights
