"""The spline's equations among the stations, for a different set of stations at each step.

With all stations, loads c and trend d solve ``C c + T'd = y`` and ``T c = 0``, and the inverse Q
of C is known. For the stations S that are present, with M missing, the inverse of C[S, S] is

    Q_S = Q - Q[:, M] inv(Q[M, M]) Q[M, :]

so a step factorises only Q[M, M], or C[S, S] itself where that is smaller. Steps that follow each
other with the same stations share the work. The rows of T are 1 and, without tension, x and y.
"""

import math

import numpy as np

from windstat._core.kernels.compile import kernel
from windstat._core.kernels.vectors import add_scaled, dot

# Stations whose spread across a line is below this share of their spread along it are collinear.
_THIN = 0.02
_COINCIDENT = 1e-9


@kernel
def _changed(present: np.ndarray, step: int) -> bool:
    changed = False
    for i in range(present.shape[1]):
        changed |= present[step, i] != present[step - 1, i]
    return changed


@kernel
def _factorise(
    system: np.ndarray, inverse: np.ndarray, present: np.ndarray
) -> tuple[bool, np.ndarray, np.ndarray]:
    """Return whether to downdate, the smaller of M and S, and the Cholesky factor on it."""
    count = 0
    for here in present:
        count += here
    downdate = 2 * count > present.size
    chosen = np.empty(min(count, present.size - count), np.intp)
    matrix = inverse if downdate else system
    lower = np.empty((chosen.size, chosen.size))
    row = 0
    for i in range(present.size):
        if present[i] != downdate:
            chosen[row] = i
            for k in range(row + 1):
                rest = matrix[i, chosen[k]] - dot(lower[row, :k], lower[k])
                lower[row, k] = rest / lower[k, k] if k < row else np.sqrt(rest)
            row += 1
    return downdate, chosen, lower


@kernel
def _solve_present(
    inverse: np.ndarray,
    factor: tuple[bool, np.ndarray, np.ndarray],
    values: np.ndarray,
    solved: np.ndarray,
) -> None:
    """Turn `solved` from Q times `values` into Q_S times `values`."""
    downdate, chosen, lower = factor
    z = np.empty(chosen.size)
    for j in range(z.size):
        known = solved[chosen[j]] if downdate else values[chosen[j]]
        z[j] = (known - dot(lower[j, :j], z)) / lower[j, j]
    for j in range(z.size - 1, -1, -1):
        z[j] /= lower[j, j]
        add_scaled(z[:j], -z[j], lower[j])
    if downdate:
        for j in range(z.size):
            add_scaled(solved, -z[j], inverse[chosen[j]])
    else:
        for i in range(solved.size):
            solved[i] = 0.0
    for j in range(z.size):
        solved[chosen[j]] = 0.0 if downdate else z[j]


@kernel
def _determined_trends(trend: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return the combinations of the rows of T that the stations present can determine."""
    mix = np.zeros((trend.shape[0], trend.shape[0]))
    mix[0, 0] = 1.0
    if trend.shape[0] == 1:
        return mix
    count = x = y = xx = xy = yy = 0.0
    for i in range(present.size):
        if present[i]:
            dx, dy = trend[1, i] - x, trend[2, i] - y
            count += 1
            x, y, share = x + dx / count, y + dy / count, 1 - 1 / count
            xx, xy, yy = xx + share * dx * dx, xy + share * dx * dy, yy + share * dy * dy
    angle = math.atan2(2 * xy, xx - yy) / 2
    mix[1, 1], mix[1, 2] = math.cos(angle), math.sin(angle)
    mix[2, 1], mix[2, 2] = -math.sin(angle), math.cos(angle)
    along = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    if along < _COINCIDENT**2:
        return mix[:1]
    return mix[:2] if xx + yy - along < _THIN**2 * along else mix


@kernel
def _orthonormal_trends(
    inverse: np.ndarray,
    factor: tuple[bool, np.ndarray, np.ndarray],
    trend: np.ndarray,
    solved_trend: np.ndarray,
    present: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return combinations of the rows of T that are orthonormal under Q_S, and Q_S times them."""
    mix = _determined_trends(trend, present)
    size = present.size
    values, solved = np.zeros((mix.shape[0], size)), np.zeros((mix.shape[0], size))
    for k in range(mix.shape[0]):
        for j in range(trend.shape[0]):
            add_scaled(values[k], mix[k, j], trend[j])
            add_scaled(solved[k], mix[k, j], solved_trend[j])
        _solve_present(inverse, factor, values[k], solved[k])
        for j in range(k):
            overlap = dot(solved[j], values[k])
            for rows in (mix, values, solved):
                add_scaled(rows[k], -overlap, rows[j])
        norm = np.sqrt(dot(solved[k], values[k]))
        for rows in (mix, values, solved):
            for i in range(rows.shape[1]):
                rows[k, i] /= norm
    return mix, solved


@kernel
def solve_steps(
    system: np.ndarray,
    inverse: np.ndarray,
    trend: np.ndarray,
    solved_trend: np.ndarray,
    present: np.ndarray,
    values: np.ndarray,
    loads: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Turn `loads` from Q y into c, and add d to `levels`; NaN at a step with no station.

    `values`, `loads` and `levels` are on (component, step, ...). `solved_trend` is T Q.
    """
    for step in range(present.shape[0]):
        if step == 0 or _changed(present, step):
            factor = _factorise(system, inverse, present[step])
            mix, solved = _orthonormal_trends(inverse, factor, trend, solved_trend, present[step])
        for component in range(values.shape[0]):
            y, c = values[component, step], loads[component, step]
            _solve_present(inverse, factor, y, c)
            for k in range(mix.shape[0]):
                amount = dot(solved[k], y)
                add_scaled(c, -amount, solved[k])
                add_scaled(levels[component, step], amount, mix[k])


@kernel
def fill_explained_variance(
    system: np.ndarray,
    inverse: np.ndarray,
    trend: np.ndarray,
    solved_trend: np.ndarray,
    present: np.ndarray,
    covariance: np.ndarray,
    solved_covariance: np.ndarray,
    trend_at_points: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add g'Q_S g, less the variance of the estimated trend, to `out` on (step, point).

    `covariance` holds each point's g on (station, point), and `solved_covariance` is Q times it.
    """
    points = out.shape[1]
    complete = np.zeros(points)
    for i in range(covariance.shape[0]):
        for point in range(points):
            complete[point] += covariance[i, point] * solved_covariance[i, point]
    for step in range(present.shape[0]):
        if step > 0 and not _changed(present, step):
            add_scaled(out[step], 1.0, out[step - 1])
            continue
        factor = _factorise(system, inverse, present[step])
        mix, solved = _orthonormal_trends(inverse, factor, trend, solved_trend, present[step])
        downdate, chosen, lower = factor
        if downdate:
            add_scaled(out[step], 1.0, complete)
        source = solved_covariance if downdate else covariance
        terms = np.zeros((chosen.size + mix.shape[0], points))
        for j in range(chosen.size):
            add_scaled(terms[j], 1 / lower[j, j], source[chosen[j]])
            for k in range(j):
                add_scaled(terms[j], -lower[j, k] / lower[j, j], terms[k])
        for k in range(mix.shape[0]):
            for j in range(trend.shape[0]):
                add_scaled(terms[chosen.size + k], mix[k, j], trend_at_points[j])
            for i in range(covariance.shape[0]):
                add_scaled(terms[chosen.size + k], -solved[k, i], covariance[i])
        for j in range(terms.shape[0]):
            sign = 1.0 if j < chosen.size and not downdate else -1.0
            for point in range(points):
                out[step, point] += sign * terms[j, point] * terms[j, point]
