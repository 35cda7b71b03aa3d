"""One model's predictions for one record."""

from typing import Any

import numpy as np

from windstat._core.arrays.threads import serial
from windstat._core.kernels.status import Status
from windstat._sysid.arrays.covariance import squares
from windstat._sysid.arrays.model import Model
from windstat._sysid.arrays.timeline import Timeline, padded
from windstat._sysid.kernels import prediction as kernels

_BLOCK = 1024  # steps
_DIVERGENCE = 10  # times the largest output among the centres


def predict(
    model: Model,
    timeline: Timeline,
    inputs: np.ndarray,
    outputs: np.ndarray,
    *,
    free_run: bool,
    variance: bool,
) -> dict[str, Any]:
    """Return the prediction, its status and, if asked, its variance, in physical units."""
    margin = model.lags.span
    slots = timeline.slots(margin)
    inputs = model.standard_input(padded(inputs, slots, margin))
    outputs = model.standard_output(padded(outputs, slots, margin))
    rows = np.empty((inputs.size if variance else 1, model.lags.size))
    mean = np.full(inputs.size, np.nan)
    status = model.status
    if not free_run:
        kernels.one_step_ahead(_predictor(model), inputs, outputs, margin, rows, mean)
    else:
        if np.isnan(outputs).all():
            inputs[:margin] = model.standard_input(model.rest_input)
            outputs[:] = model.standard_output(model.rest_output)
        limit = _limit(model, inputs)
        if kernels.free_run(_predictor(model), inputs, outputs, margin, limit, rows, mean):
            status = Status.DIVERGED

    known = np.flatnonzero(np.isfinite(mean))
    found = {
        "prediction": model.output_mean + model.output_std * mean[slots],
        "status": status if known.size or status == Status.DIVERGED else Status.NO_DATA,
    }
    if variance:
        with serial():  # BLAS threads would round a lone cell differently from one among many.
            found["variance"] = _variance(model, rows, known)[slots]
    return found


def _predictor(model: Model) -> kernels.Predictor:
    # Copies give the kernels one signature, whatever the layout of the stored arrays.
    centers = np.array(model.centers, np.float64, order="C")
    return kernels.Predictor(
        model.lag.astype(np.int64),
        model.lags.output_lags,
        1 / model.length_scale.astype(np.float64),
        centers,
        squares(centers.T),
        model.covariance.envelope(centers.T),
        model.weights.astype(np.float64),
        model.trend_weights.astype(np.float64),
        *model.covariance,
    )


def _limit(model: Model, inputs: np.ndarray) -> float:
    """Return the output past which a run has diverged, allowing for a stronger input."""
    newest = model.lags.output_lags
    if newest == 0:
        return np.inf
    seen_output = np.abs(model.centers[0]).max() * model.length_scale[0]
    seen_input = np.abs(model.centers[newest]).max() * model.length_scale[newest]
    stronger = np.fmax.reduce(np.abs(inputs), initial=seen_input) / seen_input
    return float(_DIVERGENCE * seen_output * stronger**2)


def _variance(model: Model, rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the paper's equation 8 for the `known` rows, and NaN for the others."""
    variance = np.full(len(rows), np.nan)
    for start in range(0, known.size, _BLOCK):
        steps = known[start : start + _BLOCK]
        prior, basis = model.covariance.own_remainder(rows[steps]), model.basis(rows[steps])
        variance[steps] = model.posterior_variance(prior, basis) + model.noise_variance
    return variance
