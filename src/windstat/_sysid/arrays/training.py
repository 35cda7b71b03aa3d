"""From one record to one model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from windstat._core.arrays.threads import serial
from windstat._core.kernels.status import Status
from windstat._sysid.arrays import equilibrium, posterior
from windstat._sysid.arrays.excitation import relative_spectrum
from windstat._sysid.arrays.likelihood import MAX_NUGGET, Hyperparameters, Likelihood, maximise
from windstat._sysid.arrays.model import FIELDS, Model
from windstat._sysid.arrays.prediction import predict
from windstat._sysid.arrays.record import Record
from windstat._sysid.arrays.timeline import Lags, Timeline

_CENTERS = 1000
_VOLTERRA_CENTERS = 3000
_PILOT = 300  # windows
_CANDIDATES = 3000  # windows
_BLOCK = 2048  # windows
# Free-run errors, over the output's standard deviation
_NEAR_PERFECT = 1e-3
_PERFECT = 1e-6
_FAR_BETTER = 10  # a ratio of them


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


def train(
    recipe: Recipe, timeline: Timeline, inputs: np.ndarray, outputs: np.ndarray
) -> dict[str, Any]:
    """Return the fields of a `Model` and the diagnostics, or only counts and a status."""
    record = Record(recipe.lags, timeline, inputs, outputs)
    if record.status != Status.OK:
        return record.counts | {"status": record.status}
    # Threads would change the rounding, which the search amplifies on a noise-free record.
    with serial():
        model, diagnostics = _Trainer(recipe, record).best_model()
    return record.counts | {name: getattr(model, name) for name in FIELDS} | diagnostics


class _Trainer:
    def __init__(self, recipe: Recipe, record: Record) -> None:
        self.recipe, self.record = recipe, record
        self.subset = self._likelihood(recipe.subset)
        self.pilot = self._likelihood(min(recipe.subset, _PILOT))
        self.spectrum = relative_spectrum(record.standard_inputs)

    def best_model(self) -> tuple[Model, dict[str, Any]]:
        """Return the likeliest model, unless a rival runs freely far better, and diagnostics."""
        pilot, start, optima = self.pilot, self.subset.starts[0], []
        if self.subset.targets.size > 1.5 * _PILOT:
            optima = [maximise(pilot, one)[0] for one in pilot.starts]
            start = min([start, *optima], key=lambda one: self.subset(one)[0])
        parameters, converged = maximise(self.subset, start)
        model, diagnostics = self._fit(self.subset.hyperparameters(parameters), self.record.steps)

        rival = self._better_runner(model, [*optima, pilot.starts[-1]])
        if rival is not None:
            model, diagnostics = self._fit(rival, self.record.steps)
        elif not converged and model.status == Status.OK:
            model.status = Status.NOT_CONVERGED
        return model, diagnostics | {
            "subset_count": (self.subset if rival is None else pilot).targets.size,
            "chosen_by_free_run": rival is not None,
        }

    def _better_runner(self, model: Model, rivals: list[np.ndarray]) -> Hyperparameters | None:
        """Return the hyperparameters of a near-perfect free run, if the model's is far worse.

        A finely sampled output without noise can be extrapolated from its own past almost exactly.
        A model that does so is very likely, and says little about the system.
        """
        noise = math.sqrt(model.noise_variance) / model.output_std
        if model.lags.output_lags == 0 or noise > _NEAR_PERFECT:
            return None
        to_beat = min(self._free_run_error(model) / _FAR_BETTER, _NEAR_PERFECT)
        if to_beat < _PERFECT:
            return None
        # Rivals see at most half of the windows, as any interpolant retraces its own training run.
        steps = self.record.random_steps(min(_PILOT, self.record.steps.size // 2))
        choices = [self.pilot.hyperparameters(parameters) for parameters in rivals]
        errors = [self._free_run_error(self._fit(choice, steps)[0]) for choice in choices]
        return choices[np.argmin(errors)] if min(errors) < to_beat else None

    def _free_run_error(self, model: Model) -> float:
        """Return the RMSE on the record over the output's deviation."""
        record = self.record
        run = predict(
            model, record.timeline, record.inputs, record.outputs, free_run=True, variance=False
        )
        if run["status"] == Status.DIVERGED:
            return math.inf
        errors = (run["prediction"] - record.outputs) / model.output_std
        return math.sqrt(np.mean(errors[np.isfinite(errors)] ** 2))

    def _likelihood(self, size: int) -> Likelihood:
        steps = self.record.random_steps(size)
        windows, targets = self.record.windows(steps), self.record.standard_outputs[steps]
        # The whole record may reveal a nonlinearity that the noise hides from its subset, so the
        # remainder is then kept at the edge of what the subset can detect.
        is_part = self.record.steps.size > 2 * self.recipe.subset
        max_nugget = self.recipe.subset / 10 if is_part else MAX_NUGGET
        return Likelihood(windows, targets, self.recipe.lags, self.recipe.is_volterra, max_nugget)

    def _fit(self, chosen: Hyperparameters, steps: np.ndarray) -> tuple[Model, dict[str, Any]]:
        fitted, scaling = self._condition(chosen, steps), self.record.scaling
        rest_input = self.recipe.rest_input
        if rest_input is None:
            rest_input = equilibrium.default_rest_input(scaling["input_mean"], scaling["input_std"])
        model = Model(
            lag=self.recipe.lags.lag,
            is_output=self.recipe.lags.is_output,
            length_scale=chosen.length_scale,
            centers=fitted.centers.T,
            weights=fitted.weights,
            trend_weights=fitted.trend_weights,
            variance_factor=fitted.variance_factor,
            trend_factor=fitted.trend_factor,
            trend_coupling=fitted.trend_coupling,
            input_spectrum=self.spectrum,
            is_volterra=self.recipe.is_volterra,
            quadratic_weight=chosen.covariance.quadratic,
            signal_variance=fitted.signal_variance * scaling["output_std"] ** 2,
            noise_variance=fitted.noise_variance * scaling["output_std"] ** 2,
            rest_input=rest_input,
            rest_output=scaling["output_mean"],
            time_step=self.record.timeline.step,
            status=Status.OK,
            **scaling,
        )
        return model, {
            "spectral_radius": equilibrium.settle(model),
            "log_likelihood": fitted.log_likelihood - steps.size * math.log(model.output_std),
            "center_count": fitted.weights.size,
        }

    def _condition(self, chosen: Hyperparameters, steps: np.ndarray) -> posterior.Posterior:
        covariance, length_scale, noise = chosen
        record, max_centers = self.record, self.recipe.max_centers

        def rows(steps: np.ndarray) -> np.ndarray:
            return record.windows(steps) / length_scale

        if steps.size <= max_centers:
            return posterior.exact(covariance, noise, rows(steps), record.standard_outputs[steps])
        candidates = rows(record.candidate_steps(max(_CANDIDATES, 3 * max_centers // 2)))
        parts = np.array_split(steps, -(-steps.size // _BLOCK))
        blocks = ((rows(part), record.standard_outputs[part]) for part in parts)
        return posterior.projected(covariance, noise, blocks, candidates, max_centers)
