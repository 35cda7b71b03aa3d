"""The stations that each step has, and the stations' equations restricted to them."""

from typing import NamedTuple

import numpy as np

from windstat._field.kernels.gaps import solve_subsets

# Stations whose spread across a line is below this share of their spread along it are collinear.
_THIN = 0.02
_COINCIDENT = 1e-9


class Equations(NamedTuple):
    """C, its inverse Q, the trends T, and T Q."""

    matrix: np.ndarray
    inverse: np.ndarray
    trend: np.ndarray
    solved_trend: np.ndarray


class Runs:
    """A wind, in *runs* of consecutive steps that have the same stations and so share their work.

    `values` is on (step, component, station), with zeros in the gaps. `trends` counts T's rows.
    """

    def __init__(self, wind: np.ndarray, trends: int, components: int = 2) -> None:
        self.present = present = np.isfinite(wind)
        self.values = np.zeros((len(wind), components, wind.shape[1]))
        for k, component in enumerate((wind.real, wind.imag)[:components]):
            np.copyto(self.values[:, k], component, where=present)
        starts = np.ones(len(wind), bool)
        starts[1:] = (present[1:] != present[:-1]).any(axis=1)
        self.of_step, self._used = np.cumsum(starts) - 1, present[starts]

        # In the kernel's vectors, each run has its trends and then the components of its steps.
        first_steps = np.append(np.flatnonzero(starts), len(wind))
        bounds = components * first_steps + trends * np.arange(first_steps.size)
        self._trend_rows = np.arange(trends)[:, None] + bounds[:-1]
        first_rows = components * np.arange(len(wind)) + trends * (self.of_step + 1)
        self._value_rows = first_rows[:, None] + np.arange(components)
        self._direct = 2 * self._used.sum(axis=1) <= wind.shape[1]
        members = self._used == self._direct[:, None]
        sizes = members.sum(axis=1)
        ends, self._largest = np.cumsum(sizes), sizes.max(initial=0)
        self._subsets = np.column_stack([ends - sizes, ends, bounds[:-1], bounds[1:]])
        self._members = np.flatnonzero(members) % wind.shape[1]

    def solve(
        self, equations: Equations, columns: np.ndarray, solved_columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Apply the inverse Q_S of C among each run's stations, given Q times some `columns` g.

        Returns Q_S times the values, g'Q_S g on (run, column), and the `_orthonormal` trends.
        """
        values, size, direct = self.values, len(columns), self._direct
        vectors = np.empty((self._value_rows.size + self._trend_rows.size, size))
        solved = values.reshape(-1, size) @ equations.inverse
        vectors[self._value_rows.ravel()] = solved
        vectors[self._trend_rows] = equations.solved_trend[:, None]
        forms = np.zeros((direct.size, columns.shape[1]))
        forms[~direct] = np.einsum("ip,ip->p", columns, solved_columns)
        room = (np.empty((self._largest + 1, width)) for width in (self._largest, columns.shape[1]))
        shared = self._subsets, self._members, vectors, forms, *room
        solve_subsets(equations.inverse, solved_columns, True, np.flatnonzero(~direct), *shared)
        if direct.any():
            steps = direct[self.of_step]
            vectors[self._value_rows[steps]] = values[steps]
            vectors[self._trend_rows[:, direct]] = equations.trend[:, None] * self._used[direct]
            solve_subsets(equations.matrix, columns, False, np.flatnonzero(direct), *shared)
        trends = _orthonormal(equations.trend, vectors.take(self._trend_rows, axis=0), self._used)
        return vectors.take(self._value_rows, axis=0), forms, *trends


def _orthonormal(
    trend: np.ndarray, solved: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return combinations of the rows of T that are orthonormal under Q_S, and Q_S times them.

    Both are on (trend, run, ...), as is `solved`, which is T Q_S. They are zero for a trend that
    the stations cannot determine, and NaN for a run with no station.
    """
    mix, determined = np.ones((1, len(used), 1)), np.ones((1, len(used)), bool)
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(trend) > 1:
            mix, determined = _principal_trends(trend[1:], used)
            solved = np.einsum("krj,jri->kri", mix, solved)
        values = mix @ trend
        for k in range(len(trend)):  # Gram-Schmidt
            for j in range(k):
                overlap = np.einsum("ri,ri->r", solved[j], values[k])[:, None]
                for rows in (mix, values, solved):
                    rows[k] -= overlap * rows[j]
            square = np.einsum("ri,ri->r", solved[k], values[k])
            scale = np.where(determined[k], np.sqrt(square) / square, 0)[:, None]
            for rows in (mix, values, solved):
                rows[k] *= scale
    return mix, solved


def _principal_trends(xy: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the constant and the slopes along and across each run's stations, and which exist."""
    centre = xy @ used.T / used.sum(axis=1)
    dx, dy = (xy[:, None] - centre[..., None]) * used
    xx, xy, yy = (np.einsum("ri,ri->r", *pair) for pair in ((dx, dx), (dx, dy), (dy, dy)))
    angle, along = np.arctan2(2 * xy, xx - yy) / 2, (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
    cos, sin, mix = np.cos(angle), np.sin(angle), np.zeros((3, 3, len(used)))
    mix[0, 0], mix[1:, 1:] = 1, [[cos, sin], [-sin, cos]]
    apart = along >= _COINCIDENT**2
    spread = apart & (xx + yy - along >= _THIN**2 * along)
    return mix.swapaxes(1, 2), np.array([np.ones_like(apart), apart, spread])
