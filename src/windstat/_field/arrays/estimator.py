"""All that is fitted to a sample of a record, and the way from a step's stations to a prediction.

With a background b, an exposure E and a spline f, the wind at a site is

    E(direction) (gain b + f + drift c),

and then feels any terrain. The *drift* is the site's mean log exposure. Its coefficient c is a
random effect of each step, because the contrast between open and sheltered sites comes and goes
with the air's stability. Speeds, if they are interpolated, follow the same equation with |b|.

A *block* is u + iv on (step, station), followed along its last axis by the background's points.
"""

from typing import NamedTuple

import numpy as np

from windstat._field.arrays.exposure import (
    FEWEST_STATIONS,
    Exposure,
    SectorFactors,
    learn_exposure,
)
from windstat._field.arrays.quantiles import SpeedMap
from windstat._field.arrays.sites import Sites, Stations
from windstat._field.arrays.smoother import Influence, Smoother
from windstat._field.arrays.tuning import Choice, Tuner
from windstat._field.arrays.uncertainty import NORMAL_95, ErrorScale
from windstat._field.arrays.upwind import SECTORS
from windstat._field.kernels.exposure import set_length

# These two were chosen on the networks of docs/figures.md, where a variance of 1 to 5 and a power
# of 1 to 2 do equally well. The variance is in units of `Influence.typical`.
_DRIFT_VARIANCE = 3.0
_WEIGHT_POWER = 1.5  # dividing by a low exposure magnifies a station's noise, so it counts for less
# The gain leaves 1 from this many standard errors away. A station counts as two observations.
_SIGNIFICANT, _OBSERVATIONS = 2.0, 2
_SITES = 4096  # whose covariates are held at a time
_FEWEST_ERRORS = 40  # from which a 95th percentile is taken


class Local(NamedTuple):
    """Sites, with what an estimator has learned about them.

    `mapped` is how far each speed is moved towards its quantile: not at all where it is certain.
    """

    sites: Sites
    exposure: SectorFactors | None = None
    drift: np.ndarray | None = None
    mapped: np.ndarray | None = None


class Residuals(NamedTuple):
    """What the splines are fitted to, and the background, on (step, station)."""

    vector: np.ndarray
    speed: np.ndarray | None
    background: np.ndarray | None


class Prediction(NamedTuple):
    """The local wind on (step, station), and the standard error of each component."""

    wind: np.ndarray
    standard_error: np.ndarray


class Estimator:
    """The background's gain, the exposure, the smoother, and what corrects speeds and errors."""

    smoother: Smoother

    def __init__(self, stations: Stations, *, preserve_speed: bool) -> None:
        self.stations, self._preserve_speed = stations, preserve_speed
        self.gain, self.speed_gain = 1.0, 1.0
        self.interpolates_speed = preserve_speed
        self.local = Local(stations)
        self._exposure: Exposure | None = None
        self.scale: ErrorScale | None = None
        self._own: SectorFactors | None = None
        self._speed_map, self._drift_unit, self._drift_centre = SpeedMap.identity(), 0.0, 0.0

    def fit(self, tuner: Tuner, sample: np.ndarray, *, standard_error: bool) -> Choice:
        """Fit everything to a block of some steps, and return the spline's settings."""
        stations, weights = self.stations, self.stations.weights
        self.seen = np.isfinite(sample[:, : weights.size]).any(axis=0)
        if stations.layers.surfaces or stations.background:
            usual = tuner.usual_smoother(weights)
            self._fit_gains(usual, sample)
            if stations.layers.surfaces and self.seen.sum() >= FEWEST_STATIONS:
                self.interpolates_speed |= stations.layers.learned_terrain
                exposed = self._fit_exposure(usual, sample)
                weights = weights * exposed**_WEIGHT_POWER if tuner.learns_weights else weights
                self._fit_gains(usual, sample)
        choice = tuner.choose(self.residuals(sample).vector, weights)
        influence = choice.response.influence
        if self._exposure is not None:
            self._drift_unit = np.sqrt(_DRIFT_VARIANCE * influence.typical())
            self.local = self.at(stations)
            assert self.local.drift is not None
            influence = influence.with_drift(self.local.drift)
        self.smoother = Smoother(influence, choice.smoothing, choice.weights)
        self._fit_gains(self.smoother, sample)
        if self.interpolates_speed:
            self._fit_speed_map(influence, sample)
        if standard_error:
            self.scale = ErrorScale(self.smoother, self.residuals(sample).vector)
            if self.adjusts:
                self.scale.widen(self._shortfall(sample))
        return choice

    @property
    def adjusts(self) -> bool:
        """Whether a prediction is more than the spline and the terrain."""
        return self.interpolates_speed or bool(self._exposure or self.stations.background)

    def at(self, sites: Sites) -> Local:
        """Return the exposure and the drift of any sites."""
        if self._exposure is None:
            return Local(sites)
        logarithms, drift = np.empty((sites.size, SECTORS)), np.empty(sites.size)
        for start in range(0, sites.size, _SITES):
            some = slice(start, start + _SITES)
            groups = sites.covariates(some)
            logarithms[some] = self._exposure.logarithms(groups)
            drift[some] = (logarithms[some] + sites.layers.physics(groups)).mean(axis=1)
        drift = np.nan_to_num(drift - self._drift_centre) * self._drift_unit
        return Local(sites, SectorFactors(logarithms), drift)

    def mapped_share(self, variance: np.ndarray) -> np.ndarray:
        """Return `Local.mapped` where the spline has this variance, given all stations."""
        noise = np.median(self.smoother.noise)
        return np.minimum((np.maximum(variance, 0) + noise) / self._usual_variance, 1)

    def effects(self) -> np.ndarray:
        """Return each surface's part of the log exposure, on (surface, station, sector)."""
        layers, groups = self.stations.layers, self.stations.covariates(slice(None))
        parts = np.zeros((len(layers.surfaces), self.stations.size, SECTORS))
        if self._exposure is not None:
            np.add.at(parts, self.stations.surface_of_group, self._exposure.effects(groups))
        parts[0] += layers.physics(groups)
        return parts

    def residuals(self, block: np.ndarray) -> Residuals:
        """Divide the stations' own exposure out of a block, and take the background off."""
        wind, background = self.stations.split(block)
        if not self.adjusts:
            return Residuals(wind, None, None)
        wind = self._without_exposure(wind)
        speed = abs(wind) + 0j if self.interpolates_speed else None
        if background is None:
            return Residuals(wind, speed, None)
        speed = None if speed is None else speed - self.speed_gain * abs(background)
        return Residuals(wind - self.gain * background, speed, background)

    def finish(
        self,
        local: Local,
        u: np.ndarray,
        v: np.ndarray,
        speed: np.ndarray | None,
        background: np.ndarray | None,
    ) -> np.ndarray | float:
        """Turn the splines' values into the local wind in place, and return the factor applied."""
        if background is not None:
            u += self.gain * background.real
            v += self.gain * background.imag
            if speed is not None:
                speed += self.speed_gain * np.sqrt(background.real**2 + background.imag**2)
        exposure = None if local.exposure is None else local.exposure.factor(u, v)
        factor = local.sites.localise(u, v)
        if exposure is not None:
            factor = exposure if np.ndim(factor) == 0 else factor * exposure
        if speed is not None:
            assert local.mapped is not None
            if np.ndim(factor):
                speed *= factor
            self._speed_map.apply(speed, local.mapped)
            set_length(u, v, speed)
        elif exposure is not None:
            u *= exposure
            v *= exposure
        return factor

    def left_out(self, block: np.ndarray, fold: np.ndarray) -> Prediction:
        """Predict each station of `fold` from all other stations."""
        given = self.residuals(block)
        left = self.smoother.left_out(given.vector, fold)
        predicted = given.vector[:, fold] - left.residual
        stated = np.full(predicted.shape, np.nan)
        if self.scale is not None:
            stated = np.sqrt(self.scale.of_left_out(given.vector, left, fold))
        if self.stations.plain and not self.adjusts:
            return Prediction(predicted, stated)
        u, v = np.zeros((2, *given.vector.shape))
        u[:, fold], v[:, fold], speed = predicted.real, predicted.imag, None
        if given.speed is not None:
            speed = given.speed.real.copy()
            speed[:, fold] -= self.smoother.left_out(given.speed, fold).residual.real
        factor = np.broadcast_to(self.finish(self.local, u, v, speed, given.background), u.shape)
        return Prediction(u[:, fold] + 1j * v[:, fold], factor[:, fold] * stated)

    def fitted(self, block: np.ndarray) -> np.ndarray:
        """Return the field's local wind at the stations that each step has."""
        given, noise = self.residuals(block), self.smoother.noise
        misfit = self.smoother.solve(given.vector).coefficients * noise
        u, v = np.ascontiguousarray([given.vector.real, given.vector.imag] - misfit)
        speed, local = None, self.local
        if given.speed is not None:
            speed = given.speed.real - self.smoother.solve(given.speed).coefficients[0] * noise
            speed, local = np.ascontiguousarray(speed), local._replace(mapped=self._mapped_if_kept)
        self.finish(local, u, v, speed, given.background)
        return u + 1j * v

    def _without_exposure(self, wind: np.ndarray) -> np.ndarray:
        wind = np.where(np.isfinite(wind), wind, complex(np.nan, np.nan))
        return wind if self._own is None else wind * (1 / self._own.factor(wind.real, wind.imag))

    def _fit_gains(self, smoother: Smoother, sample: np.ndarray) -> None:
        """Regress what the neighbours miss of the wind on what they miss of the background."""
        wind, background = self.stations.split(sample)
        if background is None:
            return
        wind = self._without_exposure(wind)
        background = np.where(np.isfinite(wind), background, np.nan)
        self.gain = _gain(smoother, wind, background)
        self.speed_gain = _gain(smoother, abs(wind) + 0j, abs(background) + 0j)

    def _fit_exposure(self, smoother: Smoother, sample: np.ndarray) -> np.ndarray:
        """Learn the exposure, and return each station's mean factor over the typical one."""
        wind, background = self.stations.split(sample)
        modelled = 0.0 if background is None else self.speed_gain * abs(background)

        def predict_speed(speed: np.ndarray) -> np.ndarray:
            return speed - smoother.left_out(speed - modelled + 0j).residual.real

        groups = self.stations.covariates(slice(None))
        wind = self._without_exposure(wind)
        exposure, own = learn_exposure(wind, predict_speed, smoother, groups)
        if not exposure.evidence:
            return np.ones(self.stations.size)
        logarithms, physics = exposure.logarithms(groups), self.stations.layers.physics(groups)
        self._exposure, self._own = exposure, SectorFactors(logarithms + own)
        self._drift_centre = (logarithms + physics)[self.seen].mean()
        return np.exp((logarithms + physics + own).mean(axis=1) - self._drift_centre)

    def _fit_speed_map(self, influence: Influence, sample: np.ndarray) -> None:
        smoother, present = self.smoother, np.where(self.seen, 0j, np.nan)[None]
        kept = np.diag(influence.gram) - smoother.explained_variance(
            present, influence.gram, influence.trend
        )
        left = smoother.left_out(present).variance[0] - smoother.noise
        known = np.isfinite(left)
        usual = np.quantile(np.maximum(left[known], 0), 0.25) if known.any() else 0
        self._usual_variance = usual + np.median(smoother.noise)
        self._mapped_if_kept = np.nan_to_num(self.mapped_share(kept[0]))
        mapped = np.where(known, self.mapped_share(left), self._mapped_if_kept)
        self.local = self.local._replace(mapped=mapped)
        if self._preserve_speed:
            predicted = self.left_out(sample, np.arange(self.stations.size)).wind
            self._speed_map = SpeedMap.fit(abs(predicted), abs(self.stations.measured(sample)))

    def _shortfall(self, sample: np.ndarray) -> float:
        """Return the factor with which standard errors cover 95% at stations left out."""
        predicted, stated = self.left_out(sample, np.arange(self.stations.size))
        error = (predicted - self.stations.measured(sample))[stated > 0]
        ratios = abs(np.array([error.real, error.imag])) / stated[stated > 0]
        ratios = ratios[np.isfinite(ratios)]
        return np.quantile(ratios, 0.95) / NORMAL_95 if ratios.size >= _FEWEST_ERRORS else 1.0


def _gain(smoother: Smoother, wind: np.ndarray, background: np.ndarray) -> float:
    """Return the slope, shrunk to 1 as by James and Stein unless the stations clearly object."""
    y, x = (smoother.left_out(values).residual for values in (wind, background))
    known = np.isfinite(y)
    weights = np.broadcast_to(1 / smoother.noise, y.shape)[known]
    x, y = x[known], y[known] - x[known]
    power, moment = weights @ abs(x) ** 2, weights @ (x.conj() * y).real
    if not (moment and power > 1e-12 * (weights @ abs(y) ** 2)):
        return 1.0
    freedom = _OBSERVATIONS * (known.any(axis=0).sum() - 2)
    variance = weights @ abs(y - moment / power * x) ** 2 / power / max(freedom, 1e-9)
    change = moment / power
    return float(1 + change * max(1 - _SIGNIFICANT**2 * variance / change**2, 0))
