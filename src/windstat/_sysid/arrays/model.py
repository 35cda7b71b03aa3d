"""One trained NARX model, as plain arrays."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from windstat._sysid.arrays.covariance import Covariance
from windstat._sysid.arrays.timeline import Lags


@dataclass
class Model:
    """Everything that a query needs. Each field is the result's variable of the same name.

    A regressor is scaled by taking off its series' mean, and dividing by that series' standard
    deviation and its own length scale. `centers` are scaled, and `weights` give the standardised
    output.
    """

    lag: np.ndarray
    is_output: np.ndarray
    length_scale: np.ndarray
    centers: np.ndarray
    weights: np.ndarray
    variance_factor: np.ndarray
    input_spectrum: np.ndarray
    is_volterra: bool
    quadratic_weight: float
    signal_variance: float
    noise_variance: float
    input_mean: float
    input_std: float
    output_mean: float
    output_std: float
    rest_input: float
    rest_output: float
    time_step: float
    status: int

    @classmethod
    def from_stored(cls, *values: Any) -> "Model | None":
        """Rebuild a model without the NaN that pad it, or return None if it was never trained."""
        model = cls(*values)
        regressors = np.count_nonzero(np.isfinite(model.length_scale))
        centers = np.count_nonzero(np.isfinite(model.weights))
        if centers == 0:
            return None
        model.lag, model.is_output = model.lag[:regressors], model.is_output[:regressors]
        model.length_scale = model.length_scale[:regressors]
        model.centers = model.centers[:regressors, :centers]
        model.weights = model.weights[:centers]
        model.variance_factor = model.variance_factor[:centers, :centers]
        return model

    @cached_property
    def lags(self) -> Lags:
        """The lag window."""
        output_lags = int(np.count_nonzero(self.is_output))
        return Lags(self.lag.size - output_lags - 1, output_lags, -int(self.lag[output_lags]))

    @property
    def covariance(self) -> Covariance:
        """The covariance function."""
        return Covariance(bool(self.is_volterra), float(self.quadratic_weight))

    def standard_input(self, values: Any) -> Any:
        """Convert inputs from physical units."""
        return (values - self.input_mean) / self.input_std

    def standard_output(self, values: Any) -> Any:
        """Convert outputs from physical units."""
        return (values - self.output_mean) / self.output_std

    def steady_rows(self, outputs: Any) -> np.ndarray:
        """Return the scaled lag vectors of constant standardised outputs, the input at rest."""
        rest = self.standard_input(self.rest_input)
        return np.where(self.lags.is_output, np.reshape(outputs, (-1, 1)), rest) / self.length_scale

    def posterior_variance(self, prior: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Return the variance of linear functionals of the predictor: equation 8, without noise.

        `prior` is their variance for a unit signal variance, and the last axis of `covariances`
        holds their covariances with the centres.
        """
        flat = covariances.reshape(-1, self.weights.size)
        parts = (flat.real, flat.imag) if np.iscomplexobj(flat) else (flat,)
        factor = np.ascontiguousarray(self.variance_factor.T)
        explained = sum(np.square(np.ascontiguousarray(part) @ factor).sum(1) for part in parts)
        unexplained = prior - np.reshape(explained, covariances.shape[:-1])
        return self.signal_variance * np.maximum(unexplained, 0)


FIELDS = tuple(field.name for field in fields(Model))
