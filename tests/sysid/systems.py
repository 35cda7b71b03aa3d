"""Systems whose transfer functions are known."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

KERNELS = ["squared_exponential", "volterra"]


def record(inputs, outputs, step=1.0):
    return xr.Dataset(
        {"elevation": ("time", inputs, {"units": "m"}), "force": ("time", outputs, {"units": "N"})},
        {"time": np.arange(len(inputs)) * step},
    )


def relative_error(found, expected):
    return np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected)


def polynomial(steps=200, seed=0, noise=0.0, step=1.0):
    """A quadratic NARX from rest. `noise` enters its equation, as the model assumes."""
    rng = np.random.default_rng(seed)
    u, shock = 0.3 * rng.normal(size=steps), noise * rng.normal(size=steps)
    u, y = np.append([0, 0], u), np.zeros(steps + 2)
    for n in range(2, steps + 2):
        linear = 0.5 * y[n - 1] - 0.3 * y[n - 2] + u[n] + 0.4 * u[n - 1]
        y[n] = linear + 0.1 * y[n - 1] * u[n - 1] + 0.2 * u[n] ** 2 - 0.05 * y[n - 1] ** 2
        y[n] += shock[n - 2]
    return record(u[2:], y[2:], step)


def polynomial_segments(count=3, steps=120, noise=0.01):
    parts = [polynomial(steps, seed, noise) for seed in range(count)]
    return xr.concat(parts, "segment").assign_coords(segment=np.arange(count) * 10)


def _poles(w):
    return 1 - 0.5 * np.exp(-1j * w) + 0.3 * np.exp(-2j * w)


def polynomial_h1(w):
    return (1 + 0.4 * np.exp(-1j * w)) / _poles(w)


def polynomial_h2(a, b):
    first, second = polynomial_h1(a), polynomial_h1(b)
    delayed = 0.05 * (first + second - first * second) * np.exp(-1j * (a + b))
    return (delayed + 0.2) / _poles(a + b)


@cache
def duffing(steps=1000, step=1e-3):
    """y'' + 20 y' + 1e4 y + 1e7 y² + 5e9 y³ = x, for a sum of tones up to 300 rad/s."""
    rng = np.random.default_rng(0)
    omega, phase = rng.uniform(0, 300, 100), rng.uniform(0, 2 * np.pi, 100)

    def x(t):
        return 0.15 * np.cos(np.multiply.outer(t, omega) + phase).sum(axis=-1)

    def slope(t, state):
        y, speed = state
        return speed, x(t) - 20 * speed - 1e4 * y - 1e7 * y**2 - 5e9 * y**3

    t = np.arange(steps) * step
    y = solve_ivp(slope, t[[0, -1]], [0, 0], "DOP853", t, rtol=1e-11, atol=1e-15).y[0]
    return record(x(t), y, step)


def duffing_h1(w):
    return 1 / (1e4 - w**2 + 20j * w)


def duffing_h2(a, b):
    return -1e7 * duffing_h1(a) * duffing_h1(b) * duffing_h1(a + b)


def duffing_h3(a, b, c):
    h1, h2 = duffing_h1, duffing_h2
    mixed = h1(a) * h2(b, c) + h1(b) * h2(a, c) + h1(c) * h2(a, b)
    return -(2e7 / 3 * mixed + 5e9 * h1(a) * h1(b) * h1(c)) * h1(a + b + c)


def train(ds, lags=2, **options):
    return ds.windstat.narx(**{"input_lags": lags, "output_lags": lags, **options})


def saturating(steps=150, seed=0):
    """Strongly nonlinear and noisy, about an offset, so that length scales stay short."""
    rng = np.random.default_rng(seed)
    u, y = 0.3 + rng.normal(size=steps), np.zeros(steps)
    for n in range(1, steps):
        y[n] = 0.4 * np.sin(y[n - 1]) + np.tanh(u[n] + 0.5 * u[n - 1]) + 0.5 + 0.03 * rng.normal()
    return record(u, y)


class DenseProcess:
    """The paper's equations 4 and 7 to 9 as printed, with a trained model's hyperparameters."""

    def __init__(self, model, ds):
        self.model = model
        self.rows, targets = self.windows(ds)
        self.targets = targets - model.output_mean.item()
        noise = model.noise_variance.item() * np.eye(len(targets))
        self.matrix = self.kernel(self.rows, self.rows) + noise

    def windows(self, ds):
        model, lag = self.model, self.model.lag.values.astype(int)
        u = ((ds.elevation - model.input_mean) / model.input_std).values
        y = ((ds.force - model.output_mean) / model.output_std).values
        past = np.arange(lag.max(), u.size)[:, None] - lag
        rows = np.where(model.is_output, y[past], u[past]) / model.length_scale.values
        return rows, ds.force.values[lag.max() :]

    def kernel(self, a, b):
        if self.model.attrs["kernel"] == "volterra":
            shape = 1 + a @ b.T + self.model.quadratic_weight.item() * (a @ b.T) ** 2
        else:
            shape = np.exp(-((a[:, None] - b) ** 2).sum(axis=-1) / 2)
        return self.model.signal_variance.item() * shape

    def posterior(self, rows):
        k = self.kernel(rows, self.rows)
        mean = self.model.output_mean.item() + k @ np.linalg.solve(self.matrix, self.targets)
        return mean, self.kernel(rows, rows) - k @ np.linalg.solve(self.matrix, k.T)
