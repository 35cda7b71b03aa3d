"""One trained NARX model, as plain arrays."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from windstat._sysid.arrays.covariance import Covariance, squares
from windstat._sysid.arrays.timeline import Lags


@dataclass
class Model:
    """Everything that a query needs. Each field is the result's variable of the same name.

    A regressor is scaled by taking off its series' mean, and dividing by that series' standard
    deviation and its own length scale. `centers` are scaled. The weights give the standardised
    output, and `posterior.Posterior` explains them and the factors.
    """

    lag: np.ndarray
    is_output: np.ndarray
    length_scale: np.ndarray
    centers: np.ndarray
    weights: np.ndarray
    trend_weights: np.ndarray
    variance_factor: np.ndarray
    trend_factor: np.ndarray
    trend_coupling: np.ndarray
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
        terms = regressors + 1
        model.trend_weights = model.trend_weights[:terms]
        model.trend_factor = model.trend_factor[:terms, :terms]
        model.trend_coupling = model.trend_coupling[:terms, :centers]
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

    def basis(self, rows: np.ndarray) -> np.ndarray:
        """Return the trend features of scaled lag vectors, then their remainders per centre."""
        remainders = self.covariance.remainder(rows, self.centers.T)
        return np.hstack([self.covariance.trend(rows), remainders])

    @cached_property
    def basis_weights(self) -> np.ndarray:
        """The weights that turn `basis` into the standardised output."""
        return np.concatenate([self.trend_weights, self.weights])

    def posterior_variance(self, prior: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Return the variance of linear functionals of the predictor: equation 8, without noise.

        `prior` is the functionals' own remainder, and the last axis of `basis` holds their values
        on the functions of `Model.basis`.
        """
        flat = basis.reshape(-1, basis.shape[-1])
        change = np.zeros(len(flat))
        for part in (flat.real, flat.imag) if np.iscomplexobj(flat) else (flat,):
            trend, remainder = np.hsplit(np.ascontiguousarray(part), [self.trend_weights.size])
            change += squares((trend - remainder @ self.trend_coupling.T) @ self.trend_factor.T)
            change -= squares(remainder @ self.variance_factor.T)
        return self.signal_variance * np.maximum(prior + change.reshape(basis.shape[:-1]), 0)


FIELDS = tuple(field.name for field in fields(Model))
