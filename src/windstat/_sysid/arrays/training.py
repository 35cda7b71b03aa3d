"""From one record to one model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from windstat._core.arrays.threads import serial
from windstat._core.kernels.status import Status
from windstat._sysid.arrays import equilibrium, posterior
from windstat._sysid.arrays.excitation import relative_spectrum
from windstat._sysid.arrays.likelihood import Hyperparameters, Likelihood, maximise
from windstat._sysid.arrays.model import FIELDS, Model
from windstat._sysid.arrays.timeline import Lags, Timeline, padded

_CENTERS = 1000
_VOLTERRA_CENTERS = 3000
_FIRST_SEARCH = 400  # windows
_CANDIDATES = 3000  # windows
_BLOCK = 2048  # windows


@dataclass(frozen=True)
class Recipe:
    """How to train, the same for every cell."""

    lags: Lags
    is_volterra: bool
    max_centers: int
    subset: int
    rest_input: float | None


def default_max_centers(lags: Lags, is_volterra: bool) -> int:
    """Allow the Volterra kernel a centre per polynomial term, which loses nothing, up to a cap."""
    terms = math.comb(lags.size + 2, 2)
    return min(max(terms, _CENTERS), _VOLTERRA_CENTERS) if is_volterra else _CENTERS


def fewest_windows(lags: Lags) -> int:
    """Return the windows that leave a linear model with a constant one degree of freedom."""
    return lags.size + 2


def train(
    recipe: Recipe, timeline: Timeline, inputs: np.ndarray, outputs: np.ndarray
) -> dict[str, Any]:
    """Return the fields of a `Model` and the diagnostics, or only counts and a status."""
    lags = recipe.lags
    missing = np.isnan(inputs) | np.isnan(outputs)
    infinite = (np.isinf(inputs) | np.isinf(outputs)) & ~missing
    slots = timeline.slots(lags.span)
    inputs, outputs = padded(inputs, slots, lags.span), padded(outputs, slots, lags.span)
    steps = lags.complete_steps(inputs, outputs)
    always = {
        "count": steps.size,
        "missing_count": missing.sum(),
        "excluded_count": infinite.sum(),
        "time_step": timeline.step,
    }
    if (missing | infinite).all():
        return always | {"status": Status.NO_DATA}
    if steps.size < fewest_windows(lags):
        return always | {"status": Status.TOO_FEW_SAMPLES}
    if np.ptp(inputs[steps + lags.lead]) == 0 or np.ptp(outputs[steps]) == 0:
        return always | {"status": Status.CONSTANT}
    # Threads would change the rounding, which the search amplifies on a noise-free record.
    with serial():
        return always | _fit(recipe, _Record(lags, inputs, outputs, steps), timeline.step)


class _Record:
    """Standardised, padded series, and the steps that have a complete window."""

    def __init__(self, lags: Lags, inputs: np.ndarray, outputs: np.ndarray, steps: np.ndarray):
        self.lags, self.steps = lags, steps
        seen_inputs, seen_outputs = inputs[steps + lags.lead], outputs[steps]
        self.input_mean, self.input_std = seen_inputs.mean(), seen_inputs.std()
        self.output_mean, self.output_std = seen_outputs.mean(), seen_outputs.std()
        self.inputs = (inputs - self.input_mean) / self.input_std
        self.outputs = (outputs - self.output_mean) / self.output_std

    def windows(self, steps: np.ndarray) -> np.ndarray:
        return self.lags.windows(self.inputs, self.outputs, steps)

    def random_steps(self, size: int) -> np.ndarray:
        """Draw the same steps every time. Even spacing could lock on to a periodic input."""
        return np.sort(np.random.default_rng(0).permutation(self.steps)[:size])

    def candidate_steps(self, size: int) -> np.ndarray:
        """Draw steps, and add those of the largest swings, which a draw is likely to miss."""
        swing = self.inputs[self.steps] ** 2 + self.outputs[self.steps] ** 2
        largest = self.steps[np.argsort(-swing, kind="stable")[: size // 4]]
        return np.union1d(self.random_steps(size), largest)


def _fit(recipe: Recipe, record: _Record, time_step: float) -> dict[str, Any]:
    hyperparameters, converged = _search(recipe, record)
    fitted = _condition(recipe, record, hyperparameters)
    rest_input = recipe.rest_input
    if rest_input is None:
        rest_input = equilibrium.default_rest_input(record.input_mean, record.input_std)
    model = Model(
        lag=recipe.lags.lag,
        is_output=recipe.lags.is_output,
        length_scale=hyperparameters.length_scale,
        centers=fitted.centers.T,
        weights=fitted.weights,
        trend_weights=fitted.trend_weights,
        variance_factor=fitted.variance_factor,
        trend_factor=fitted.trend_factor,
        trend_coupling=fitted.trend_coupling,
        input_spectrum=relative_spectrum(record.inputs),
        is_volterra=recipe.is_volterra,
        quadratic_weight=hyperparameters.covariance.quadratic,
        signal_variance=fitted.signal_variance * record.output_std**2,
        noise_variance=fitted.noise_variance * record.output_std**2,
        input_mean=record.input_mean,
        input_std=record.input_std,
        output_mean=record.output_mean,
        output_std=record.output_std,
        rest_input=rest_input,
        rest_output=record.output_mean,
        time_step=time_step,
        status=Status.OK if converged else Status.NOT_CONVERGED,
    )
    rest_output = equilibrium.rest_output(model)
    if rest_output is not None:
        model.rest_output = rest_output
    radius = equilibrium.spectral_radius(model)
    if rest_output is None or radius >= 1:
        model.status = Status.UNSTABLE
    return {name: getattr(model, name) for name in FIELDS} | {
        "spectral_radius": radius,
        "log_likelihood": fitted.log_likelihood - record.steps.size * math.log(record.output_std),
        "subset_count": min(recipe.subset, record.steps.size),
        "center_count": fitted.weights.size,
    }


def _search(recipe: Recipe, record: _Record) -> tuple[Hyperparameters, bool]:
    """Maximise the likelihood of the subset, starting from that of a much cheaper one."""
    size = min(recipe.subset, record.steps.size)
    parameters = None
    for count in [_FIRST_SEARCH, size] if size >= 2 * _FIRST_SEARCH else [size]:
        steps = record.random_steps(count)
        likelihood = Likelihood(
            record.windows(steps), record.outputs[steps], recipe.lags, recipe.is_volterra
        )
        parameters, converged = maximise(likelihood, parameters)
    return likelihood.hyperparameters(parameters), converged


def _condition(
    recipe: Recipe, record: _Record, hyperparameters: Hyperparameters
) -> posterior.Posterior:
    covariance, length_scale, noise = hyperparameters

    def rows(steps: np.ndarray) -> np.ndarray:
        return record.windows(steps) / length_scale

    steps = record.steps
    if steps.size <= recipe.max_centers:
        return posterior.exact(covariance, noise, rows(steps), record.outputs[steps])
    candidates = rows(record.candidate_steps(max(_CANDIDATES, 3 * recipe.max_centers // 2)))
    parts = np.array_split(steps, -(-steps.size // _BLOCK))
    blocks = ((rows(part), record.outputs[part]) for part in parts)
    return posterior.projected(covariance, noise, blocks, candidates, recipe.max_centers)
