"""Smoothing, tension, anisotropy and weights, chosen by the error at stations left out.

Smoothing is searched as a *level*, its ratio to `Influence.typical`, which means much the same at
any tension. The best single candidate would follow the accidents of a few stations, so each choice
leans on a prior, which a large network or a clear difference overrules.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from windstat._core.arrays.threads import serial
from windstat._field.arrays.energy import Energy
from windstat._field.arrays.gaps import Runs
from windstat._field.arrays.mesh import Mesh
from windstat._field.arrays.penalty import Penalty
from windstat._field.arrays.sample import sample_stations
from windstat._field.arrays.smoother import Influence, Smoother
from windstat._field.arrays.weights import extra_noise, mean_error

_TENSIONS = np.array([1.0, 3.0, 10.0, 30.0])
_LOG_LEVELS = np.arange(-7, 1.75, 0.5)
# The log10 of the level, give or take one, a priori: local effects about half
# as large as the differences across the network.
_USUAL_LEVEL, _USUAL_TENSION = -0.25, 3.0
# The cells of a grid have no local effects, so the field passes through them.
_GRIDDED_LEVEL = np.array([-6.0])
_TRIAL_STRETCH, _MOST_STRETCH = math.log(2), math.log(3)


@dataclass(frozen=True)
class Settings:
    """The mesh, the stations' normalised positions, and what the user fixed.

    None is chosen from the record if the smoothing is, and is otherwise zero.
    """

    mesh: Mesh
    x: np.ndarray
    y: np.ndarray
    smoothing: float | None
    tension: float | None
    anisotropy: complex | None
    learn_weights: bool
    gridded: bool
    preserve_speed: bool


class Response(NamedTuple):
    """A factorised energy, its `Penalty.responses` to some stations, and their values there."""

    penalty: Penalty
    splines: np.ndarray
    influence: Influence


class Choice(NamedTuple):
    """The settings of one spline, and what was computed for them."""

    smoothing: float
    energy: Energy
    weights: np.ndarray
    response: Response


class _Trial:
    """The stations that judge the candidates, with their weights and nuggets.

    A station's nugget is its noise in addition to the level, in the same unit.
    """

    def __init__(
        self, sample: np.ndarray, panel: np.ndarray, weights: np.ndarray, nugget: np.ndarray
    ) -> None:
        self._seen = np.flatnonzero(np.isfinite(sample[:, panel]).any(axis=0))
        self.stations = panel[self._seen]
        self.usual_weight = float(np.median(weights[self.stations])) if self._seen.size else 1.0
        wind, self._nugget = sample[:, self.stations], nugget[self.stations]
        self._runs = cache(partial(Runs, wind))
        self._weights = weights[self.stations] / self.usual_weight
        self._rounding = 1e-9 * abs(wind[np.isfinite(wind)]).max(initial=1e-9)

    def log_likelihoods(self, panel: Influence, levels: Sequence[float]) -> list[float]:
        """Judge each of `levels`, as if each station gave one error vector."""
        if self.stations.size < 3:
            return [0.0] * len(levels)
        among = panel.take(self._seen)
        unit, runs = among.typical(), self._runs(len(among.trend))

        def judge(level: float) -> float:
            weights = self._weights * level / (level + self._nugget)
            residual = Smoother(among, level * unit, weights).left_out(runs).residual
            error = mean_error(residual, self._weights / (1 + self._nugget))
            return -2 * self.stations.size * math.log(error + self._rounding)

        return [judge(level) for level in levels]


class Tuner:
    """Chooses what `settings` leave open, for any number of records of the same stations."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.learns_weights = settings, settings.learn_weights
        self._panel = sample_stations(settings.x, settings.y)
        self._given = Energy(settings.tension or 0.0, settings.anisotropy or 0j)
        if settings.smoothing is None:
            tensions = _TENSIONS if settings.tension is None else [settings.tension]
            self._by_tension = [self._on_panel(self._given._replace(tension=t)) for t in tensions]

    def choose(self, sample: np.ndarray, weights: np.ndarray) -> Choice:
        """Return the choice for some steps of a record, given the stations' own weights."""
        if (smoothing := self._settings.smoothing) is not None:
            return Choice(smoothing, self._given, weights, self._response_as_given)
        # Steps with the same stations share their work if they follow each other.
        sample = sample[np.lexsort(np.isfinite(sample).T)]
        choice, nugget = self._choose(sample, weights, np.zeros(weights.size))
        if nugget.any():  # a faulty station calls for too much smoothing, until it is known
            del choice
            choice, _ = self._choose(sample, weights, nugget)
        return choice

    def usual_smoother(self, weights: np.ndarray) -> Smoother:
        """Return equations that need no record: the user's own, or those of the prior."""
        if (smoothing := self._settings.smoothing) is not None:
            return Smoother(self._response_as_given.influence, smoothing, weights)
        level = 10**_USUAL_LEVEL * np.median(weights)
        return Smoother(self._usual_influence, level * self._usual_influence.typical(), weights)

    @cached_property
    def _response_as_given(self) -> Response:
        return self._respond(self._given, slice(None))

    @cached_property
    def _usual_influence(self) -> Influence:
        energy = self._given._replace(tension=self._settings.tension or _USUAL_TENSION)
        return self._respond(energy, slice(None)).influence

    def _choose(
        self, sample: np.ndarray, weights: np.ndarray, nugget: np.ndarray
    ) -> tuple[Choice, np.ndarray]:
        trial = _Trial(sample, self._panel, weights, nugget)
        with serial():
            level, energy = self._level_and_tension(trial)
            if self._settings.anisotropy is None:
                energy = self._stretch(trial, level, energy)
        response = self._respond(energy, slice(None))
        unit = response.influence.take(trial.stations).typical()
        smoothing = level * unit * trial.usual_weight
        if self._settings.learn_weights:
            with serial():
                nugget = extra_noise(response.influence, smoothing, sample, weights) / unit
            weights = 1 / (1 / weights + nugget / (level * trial.usual_weight))
        return Choice(smoothing, energy, weights, response), nugget

    def _level_and_tension(self, trial: _Trial) -> tuple[float, Energy]:
        """Average the logarithms of the candidates, each weighted by its probability."""
        tensions = np.log(_TENSIONS[: len(self._by_tension)])
        levels = _GRIDDED_LEVEL if self._settings.gridded else _LOG_LEVELS
        log_posterior = -((levels - _USUAL_LEVEL) ** 2 + tensions[:, None]) / 2
        log_posterior += [
            trial.log_likelihoods(each, list(10**levels)) for each in self._by_tension
        ]
        share = np.exp(log_posterior - log_posterior.max())
        share /= share.sum()
        level = 10 ** (share.sum(axis=0) @ levels)
        if self._settings.tension is not None:
            return level, self._given
        return level, self._given._replace(tension=math.exp(share.sum(axis=1) @ tensions))

    def _stretch(self, trial: _Trial, level: float, energy: Energy) -> Energy:
        """Take one Newton step from no anisotropy, along the axes and along the diagonals."""

        def evidence(anisotropy: complex) -> float:
            influence = self._on_panel(energy._replace(anisotropy=anisotropy))
            return trial.log_likelihoods(influence, [level])[0]

        middle, best = evidence(0j), 0j
        for way in (1 + 0j, 1j):
            ahead, behind = evidence(_TRIAL_STRETCH * way), evidence(-_TRIAL_STRETCH * way)
            slope = (ahead - behind) / (2 * _TRIAL_STRETCH)
            curvature = max(2 * middle - ahead - behind, 0) / _TRIAL_STRETCH**2
            best += way * slope / (curvature + 1)  # the 1 is a prior of unit variance
        return energy._replace(anisotropy=best / max(1, abs(best) / _MOST_STRETCH))

    def _on_panel(self, energy: Energy) -> Influence:
        return self._respond(energy, self._panel).influence

    def _respond(self, energy: Energy, stations: slice | np.ndarray) -> Response:
        mesh = self._settings.mesh
        basis = mesh.basis(self._settings.x[stations], self._settings.y[stations])
        penalty = Penalty(mesh, energy)
        splines = penalty.responses(basis)
        return Response(penalty, splines, Influence.of(splines, basis))
