"""From one record to one model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from windstat._core.arrays.threads import serial
from windstat._core.kernels.status import Status
from windstat._sysid.arrays import equilibrium, posterior
from windstat._sysid.arrays.excitation import relative_spectrum
from windstat._sysid.arrays.likelihood import Hyperparameters, Likelihood, maximise
from windstat._sysid.arrays.model import FIELDS, Model
from windstat._sysid.arrays.prediction import predict
from windstat._sysid.arrays.record import Record
from windstat._sysid.arrays.timeline import Lags, Timeline

_CENTERS = 1000
_VOLTERRA_CENTERS = 3000
_PILOT = 300  # windows
_CANDIDATES = 3000  # windows
_BLOCK = 2048  # windows
_NOISE_FREE = 1e-6  # of the output's standard deviation
_FAR_BETTER = 10  # ratio of free-run errors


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
        """Take the likeliest model, unless another runs freely far better.

        A finely sampled output without noise can be extrapolated from its own past almost exactly.
        That is very likely, and says little about the system.
        """
        is_long = self.subset.targets.size > 1.5 * _PILOT
        starts = [self.subset.starts[0], *(self._pilot_optima if is_long else [])]
        start = min(starts, key=lambda one: self.subset(one)[0]) if is_long else starts[0]
        parameters, converged = maximise(self.subset, start)
        model, diagnostics = self._fit(self.subset.hyperparameters(parameters), self.record.steps)
        if not converged and model.status == Status.OK:
            model.status = Status.NOT_CONVERGED

        is_noise_free = model.noise_variance < (_NOISE_FREE * model.output_std) ** 2
        if self.recipe.lags.output_lags and (is_long or is_noise_free):
            rival = self._best_runner(self._free_run_error(model) / _FAR_BETTER)
            if rival is not None:
                model, diagnostics = self._fit(rival, self.record.steps)
                overruled = {"subset_count": self.pilot.targets.size, "chosen_by_free_run": True}
                return model, diagnostics | overruled
        return model, diagnostics | {"subset_count": self.subset.targets.size}

    @cached_property
    def _pilot_optima(self) -> list[np.ndarray]:
        """The maxima reached from every start, on few enough windows to be cheap."""
        return [maximise(self.pilot, start)[0] for start in self.pilot.starts]

    def _best_runner(self, to_beat: float) -> Hyperparameters | None:
        """Return the pilot start or optimum with the least free-run error below `to_beat`."""
        if to_beat < _NOISE_FREE:
            return None
        steps = self.record.random_steps(self.pilot.targets.size)
        rivals = [self.pilot.hyperparameters(one) for one in self._pilot_optima + self.pilot.starts]
        errors = [self._free_run_error(self._fit(rival, steps)[0]) for rival in rivals]
        return rivals[np.argmin(errors)] if min(errors) < to_beat else None

    def _free_run_error(self, model: Model) -> float:
        """Return the RMSE on the record over the output's deviation, and at most 1."""
        record = self.record
        run = predict(
            model, record.timeline, record.inputs, record.outputs, free_run=True, variance=False
        )
        if run["status"] == Status.DIVERGED:
            return 1.0
        errors = (run["prediction"] - record.outputs) / model.output_std
        return min(math.sqrt(np.mean(errors[np.isfinite(errors)] ** 2)), 1.0)

    def _likelihood(self, size: int) -> Likelihood:
        steps = self.record.random_steps(size)
        windows, targets = self.record.windows(steps), self.record.standard_outputs[steps]
        return Likelihood(windows, targets, self.recipe.lags, self.recipe.is_volterra)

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
