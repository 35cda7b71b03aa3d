"""Errors at stations left out, with every choice made again without them."""

from collections.abc import Mapping

import numpy as np

from windstat._core.arrays.threads import map_slices, serial
from windstat._field.arrays.sites import Stations
from windstat._field.arrays.smoother import Smoother
from windstat._field.arrays.tuning import Settings, Tuner
from windstat._field.arrays.uncertainty import ErrorScale

QUANTITIES = ("eastward_error", "northward_error", "standard_error", "misfit", "speed")

_ONE_BY_ONE, _FOLDS = 64, 5


class Validation:
    """A smoother for each *fold* of stations, chosen from a `sample` that lacks the fold.

    A fold is one station, or a fifth of a large network. Each of its stations is then predicted
    from all the other stations, in closed form.
    """

    def __init__(self, settings: Settings, stations: Stations, sample: np.ndarray) -> None:
        tuner = Tuner(settings)
        choice = tuner.choose(sample, stations.weights)
        self.summary = choice.summary(stations.used)
        self._whole = choice.smoother()
        del choice  # its responses are large

        def without(fold: np.ndarray) -> tuple[np.ndarray, Smoother, ErrorScale]:
            rest = sample.copy()
            rest[:, fold] = np.nan
            fixed = settings.smoothing is not None
            smoother = self._whole if fixed else tuner.choose(rest, stations.weights).smoother()
            return fold, smoother, ErrorScale(smoother, rest)

        size = stations.used.size
        count = size if size <= _ONE_BY_ONE else _FOLDS
        folds = np.array_split(np.random.default_rng(0).permutation(size), count)
        with serial():
            self._folds = [without(fold) for fold in folds]

    def fill(self, wind: np.ndarray, stations: Stations, out: Mapping[str, np.ndarray]) -> None:
        """Write each of `QUANTITIES` on (step, station), for the regional `wind`."""

        def fill_steps(steps: slice) -> None:
            for name, values in zip(QUANTITIES, self._compare(wind[steps], stations), strict=True):
                out[name][steps] = values

        map_slices(fill_steps, len(wind), at_least=16, at_most=2**18 // wind.shape[1])

    def _compare(self, wind: np.ndarray, stations: Stations) -> tuple[np.ndarray, ...]:
        wind = np.where(np.isfinite(wind), wind, np.nan)
        residual, variance = np.empty_like(wind), np.empty(wind.shape)
        for fold, smoother, scale in self._folds:
            left = smoother.left_out(wind, fold)
            residual[:, fold] = left.residual
            variance[:, fold] = scale.of_left_out(wind, left, fold)
        u, v = self._whole.solve(wind).coefficients * self._whole.noise

        def local(regional: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
            u, v = np.array([regional.real, regional.imag], order="C")
            factor = stations.localise(u, v)
            return u + 1j * v, factor

        measured, fitted = local(wind)[0], local(wind - (u + 1j * v))[0]
        predicted, factor = local(wind - residual)
        error, standard_error = predicted - measured, factor * np.sqrt(variance)
        return error.real, error.imag, standard_error, abs(fitted - measured), abs(measured)
