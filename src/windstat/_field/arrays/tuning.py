"""Smoothing, tension and station weights, chosen by the error at stations left out."""

import math
from dataclasses import dataclass

import numpy as np

from windstat._core.arrays.threads import serial
from windstat._field.arrays.mesh import Mesh
from windstat._field.arrays.penalty import Penalty
from windstat._field.arrays.smoother import Influence, Smoother

_SAMPLES, _FEWEST_STEPS, _MOST_STEPS = 2**14, 48, 512
_GOLDEN = (math.sqrt(5) - 1) / 2
_PATCHES, _PATCH = 4, 80

_TENSIONS = np.array([1.0, 3.0, 10.0, 30.0])
# Smoothing relative to `Influence.typical`, as powers of ten.
_LEVELS = np.arange(-7, 1.75, 0.5)
# The level assumed before the stations are heard, give or take one, and all that two can go by.
# Measurements have local effects about half as large as the network's differences; a grid has none.
_MEASURED_LEVEL, _GRIDDED_LEVEL = -0.25, -4.0
# A station is doubted when its error exceeds this many times that of the median station.
_DOUBT, _SHORT_RECORD = 3.0, 8


def sample_steps(steps: int, stations: int) -> np.ndarray:
    """Return the steps that stand for the record: spread evenly, but in tune with no cycle."""
    wanted = min(max(_SAMPLES // stations, _FEWEST_STEPS), _MOST_STEPS)
    if steps <= wanted:
        return np.arange(steps)
    strata = np.arange(wanted)
    return np.unique(((strata + strata * _GOLDEN % 1) * steps / wanted).astype(np.intp))


@dataclass(frozen=True)
class Settings:
    """The mesh, the stations' normalised positions, and what the user fixed; None is chosen."""

    mesh: Mesh
    x: np.ndarray
    y: np.ndarray
    smoothing: float | None
    tension: float | None
    learn_weights: bool
    gridded: bool


@dataclass(frozen=True)
class Choice:
    """The settings of one spline, and what was computed for them."""

    smoothing: float
    tension: float
    weights: np.ndarray
    penalty: Penalty
    responses: np.ndarray
    smoother: Smoother

    def summary(self, used: np.ndarray) -> np.ndarray:
        """Return the smoothing, the tension and the weights in one array."""
        return np.r_[self.smoothing, self.tension, self.weights * used]


class Tuner:
    """Chooses what `settings` leave open, for any number of records of the same stations."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        if settings.smoothing is None:
            self._panel = _panel(settings.x, settings.y)
            self._tensions = _TENSIONS if settings.tension is None else [settings.tension]
            self._influences = [self._prepare(t, self._panel)[2] for t in self._tensions]

    def choose(self, sample: np.ndarray, weights: np.ndarray) -> Choice:
        """Return the choice for some steps of a record, given the stations' own weights."""
        # Steps with the same stations share their work if they follow each other.
        sample = sample[np.lexsort(np.isfinite(sample).T)]
        choice, doubt = self._choose(sample, weights, np.zeros(weights.size))
        # A faulty station calls for too much smoothing, so choose again once it is known.
        return self._choose(sample, weights, doubt)[0] if doubt.any() else choice

    def _choose(
        self, sample: np.ndarray, weights: np.ndarray, doubt: np.ndarray
    ) -> tuple[Choice, np.ndarray]:
        settings = self._settings
        smoothing, tension = settings.smoothing, settings.tension or 0.0
        if smoothing is None:
            panel = self._panel[np.isfinite(sample[:, self._panel]).any(axis=0)]
            level, tension = self._search(sample, weights, doubt, panel)
        penalty, responses, influence = self._prepare(tension, slice(None))
        if smoothing is None:
            unit = influence.take(panel).typical()
            smoothing = level * unit * (float(np.median(weights[panel])) if panel.size else 1.0)
            if settings.learn_weights:
                doubt = _extra_noise(influence, smoothing, sample) / unit
                weights = level / (level + doubt)
        smoother = Smoother(influence, smoothing, weights)
        return Choice(smoothing, tension, weights, penalty, responses, smoother), doubt

    def _search(
        self, sample: np.ndarray, weights: np.ndarray, doubt: np.ndarray, panel: np.ndarray
    ) -> tuple[float, float]:
        """Average the candidates' relative smoothing and tension, weighted by how they predict.

        The one best candidate would follow the accidents of a few stations.
        """
        errors = np.ones((len(self._tensions), _LEVELS.size))
        if panel.size > 2:
            wind, weights, doubt = sample[:, panel], weights[panel], doubt[panel]
            with serial():
                for row, influence in zip(errors, self._influences, strict=True):
                    among = influence.take(np.searchsorted(self._panel, panel))
                    for k, level in enumerate(10**_LEVELS):
                        trust = weights / np.median(weights) * level / (level + doubt)
                        smoother = Smoother(among, level * among.typical(), trust)
                        row[k] = _mean_error(smoother, wind, weights / (1 + doubt))
        # Errors at the level of rounding are all equal.
        floor = 1e-9 * np.abs(sample[np.isfinite(sample)]).max(initial=1e-9)
        usual = _GRIDDED_LEVEL if self._settings.gridded else _MEASURED_LEVEL
        prior = -((_LEVELS - usual) ** 2 + np.log(_TENSIONS[: len(errors), None])) / 2
        evidence = prior - 2 * panel.size * np.log(errors + floor)
        share = np.exp(evidence - evidence.max())
        share /= share.sum()
        tension = np.prod(np.power(self._tensions, share.sum(axis=1)))
        fixed = self._settings.tension
        return 10 ** (share.sum(axis=0) @ _LEVELS), float(tension) if fixed is None else fixed

    def _prepare(
        self, tension: float, stations: slice | np.ndarray
    ) -> tuple[Penalty, np.ndarray, Influence]:
        mesh = self._settings.mesh
        basis = mesh.basis(self._settings.x[stations], self._settings.y[stations])
        penalty = Penalty(mesh, tension)
        responses = penalty.responses(basis)
        return penalty, responses, Influence.of(responses, basis)


def _panel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the stations that judge the candidates: all, or a few patches of a large network.

    Patches keep the distances between neighbours, on which the best smoothing depends.
    """
    if x.size <= _PATCHES * _PATCH:
        return np.arange(x.size)
    patches = []
    for half in np.array_split(np.argsort(x, kind="stable"), 2):
        for quarter in np.array_split(half[np.argsort(y[half], kind="stable")], _PATCHES // 2):
            distance = np.hypot(x - np.median(x[quarter]), y - np.median(y[quarter]))
            patches.append(np.argsort(distance.round(9), kind="stable")[:_PATCH])
    return np.unique(patches)


def _mean_error(smoother: Smoother, wind: np.ndarray, weights: np.ndarray) -> float:
    """Return the mean of the stations' RMS errors, which the worst few do not dominate."""
    squares, count = _mean_square(smoother.left_out(wind).residual)
    return float(np.average(np.sqrt(squares), weights=weights * count)) if count.any() else 1.0


def _extra_noise(influence: Influence, smoothing: float, wind: np.ndarray) -> np.ndarray:
    """Return the variance to add at stations that disagree far more than usual with the others.

    It is zero for all unless that lowers the error.
    """
    none = extra = np.zeros(wind.shape[1])
    smoother = Smoother(influence, smoothing, np.ones(extra.size))
    errors = []
    for _ in range(3):
        residual, variance, _ = smoother.left_out(wind)
        squares, count = _mean_square(residual)
        judged = count > 0
        if judged.sum() < 4 or not np.median(squares[judged]) > 0:
            return none
        errors.append((np.sqrt(squares) @ count, extra))
        expected = np.where(judged, _mean_square(np.sqrt(variance))[0] - extra, 1.0)
        # The error of a sheltered station is at most the wind itself, so weigh it by its weakness.
        own, predicted = _mean_square(wind)[0], _mean_square(wind - residual)[0]
        weakness = np.sqrt(np.maximum(predicted / np.maximum(own, 1e-4 * predicted + 1e-12), 1))
        surprise = weakness * squares / expected
        limit = _DOUBT * np.median(surprise[judged]) * (1 + _SHORT_RECORD / np.maximum(count, 1))
        extra = np.maximum(surprise / limit - 1, 0) * expected
        if not extra.any():
            break
        smoother = Smoother(influence, smoothing, smoothing / (smoothing + extra))
    return errors[-1][1] if errors[-1][0] < errors[0][0] else none


def _mean_square(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each station's mean square over the steps that it has, or zero, and their number."""
    known = np.isfinite(values)
    count = known.sum(axis=0)
    return (abs(np.where(known, values, 0)) ** 2).sum(axis=0) / np.maximum(count, 1), count
