"""How a neutral boundary layer responds to one sinusoidal wave in the ground.

These are the equations of Jackson and Hunt: steady flow, linearised about the logarithmic profile,
with a mixing length. They are integrated numerically, and not split into matched layers, so they
need no layer depths and no constant but von Kármán's.

Heights Z follow the ground. With ζ = ln(Z / z0), s = kZ, velocities in u* / κ (so the undisturbed
wind is ζ), c and n the cosine and sine of the angle between wave and wind, and a unit slope:

    du/dζ = τx / 2κ²             dτx/dζ = i s c (ζ u + p) + w
    dv/dζ = τy / κ²              dτy/dζ = i s (c ζ v + n p)
    dw/dζ = −i s (c u + n v)     dp/dζ  = −i s c ζ (w + i c ζ)

At the ground u = v = w = 0. Far above it the flow is level and undisturbed.
"""

import numpy as np
from scipy.linalg import solve_banded

KARMAN = 0.4
DECAYED = 8.0  # from this kZ up, a wave only moves the observer through the undisturbed profile

_TOP = 12.0  # kZ
_LAYERS = 64
_U, _V, _W, _STRESS_X, _STRESS_Y, _P = range(6)
_BELOW, _ABOVE = 8, 8  # diagonals of the banded system


def wave_response(
    wavenumber: np.ndarray, cosine: np.ndarray, height: float, roughness: float
) -> np.ndarray:
    """Return the relative change of the wind at `height` per unit slope of each wave.

    Ground at ``a exp(ikx)`` changes the wind by the fraction ``a k response exp(ikx)``. The
    wavenumber k, in rad/m, is at most ``DECAYED / height``.
    """
    wavenumber, cosine = np.broadcast_arrays(wavenumber, cosine)
    k, c = wavenumber.reshape(-1, 1) * roughness, cosine.reshape(-1, 1)
    levels = np.log(_TOP / k) * np.linspace(0, 1, _LAYERS + 1)
    u = _solve(k, c, levels)[..., _U]
    level = np.log(height / roughness)
    at_height = [np.interp(level, *profile) for profile in zip(levels, u, strict=True)]
    return np.reshape(at_height, wavenumber.shape) / level


def _equations(k: np.ndarray, c: np.ndarray, level: np.ndarray) -> tuple[dict, np.ndarray]:
    """Return the right-hand sides' coefficients by (equation, unknown), and dp/dζ's forcing."""
    i_s, n = 1j * k * np.exp(level), np.sqrt(1 - c**2)
    coefficients = {
        (_U, _STRESS_X): 1 / (2 * KARMAN**2),
        (_V, _STRESS_Y): 1 / KARMAN**2,
        (_W, _U): -i_s * c,
        (_W, _V): -i_s * n,
        (_STRESS_X, _U): i_s * c * level,
        (_STRESS_X, _P): i_s * c,
        (_STRESS_X, _W): 1.0,
        (_STRESS_Y, _V): i_s * c * level,
        (_STRESS_Y, _P): i_s * n,
        (_P, _W): -i_s * c * level,
    }
    return coefficients, -1j * i_s * (c * level) ** 2


def _solve(k: np.ndarray, c: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the unknowns on (wave, level, unknown), by the midpoint rule in one banded system.

    A wave's rows are three conditions at the ground, six equations a layer, and three at the top.
    """
    depth = np.diff(levels)
    coefficients, forcing = _equations(k, c, levels[:, 1:] - depth / 2)
    bands = np.zeros((_BELOW + _ABOVE + 1, *levels.shape, 6), complex)
    for unknown in range(6):
        bands[_ABOVE + 3, :, :-1, unknown] = -1
        bands[_ABOVE - 3, :, 1:, unknown] = 1
    for (equation, unknown), coefficient in coefficients.items():
        band = _ABOVE + equation - unknown
        bands[band + 3, :, :-1, unknown] = bands[band - 3, :, 1:, unknown] = (
            -coefficient * depth / 2
        )
    bands[_ABOVE, :, 0, [_U, _V, _W]] = 1
    bands[_ABOVE + 1, :, -1, [_W, _STRESS_X, _STRESS_Y]] = 1

    known = np.zeros((len(k), 6 * (_LAYERS + 1)), complex)
    known[:, 3 + _P : -3 : 6] = forcing * depth
    known[:, -3] = -1j * c[:, 0] * levels[:, -1]
    known[:, -2] = -2 * KARMAN**2 / _TOP * (c[:, 0] > 0)
    solution = solve_banded(
        (_BELOW, _ABOVE), bands.reshape(len(bands), -1), known.ravel(), check_finite=False
    )
    return solution.reshape(*levels.shape, 6)
