"""How well fitted models describe the records that they were fitted to."""

from collections.abc import Sequence

import numpy as np

from windstat._distributions.arrays.families import Distribution, Parametric
from windstat._distributions.arrays.fitting import fit_samples, over_records
from windstat._distributions.arrays.models import Recipe
from windstat._distributions.arrays.samples import Samples

SCORES = ("log_likelihood", "aic", "ks_distance", "rmse", "entropy", "power_density_error")


def score_records(
    recipes: Sequence[Recipe],
    bin_width: float,
    sectors: int | None,
    speed: np.ndarray,
    direction: np.ndarray | None = None,
) -> tuple[np.ndarray, ...]:
    """Return `SCORES` and the status, each with models last, then the count and the tally."""

    def work(samples: Samples, tally: np.ndarray) -> list[np.ndarray]:
        scores = np.full((len(SCORES), samples.size.size, len(recipes)), np.nan)
        status = np.empty(scores.shape[1:], np.int8)
        for column, recipe in enumerate(recipes):
            model, status[:, column], resolution = fit_samples(recipe, samples, tally)
            ok = status[:, column] == 0
            if ok.any():
                floor = resolution[ok] / 2 if recipe.fits_intervals else None
                with np.errstate(all="ignore"):
                    scores[:, ok, column] = _score(
                        model.take(ok), samples.take(ok), bin_width, floor
                    )
        return [*scores, status]

    return over_records(work, sectors, speed, direction)


def _score(
    model: Distribution, samples: Samples, bin_width: float, floor: np.ndarray | None
) -> list[np.ndarray]:
    v, n = samples.ordered(), samples.size
    log_likelihood = n * samples.mean_of(model.log_pdf(v.T).T)
    free = model.free_parameters if isinstance(model, Parametric) else np.nan
    excess = model.cdf(v.T).T - np.arange(v.shape[1]) / n[:, None]
    mean_cube = model.moment(3) if floor is None else model.moment(3) / (1 - model.cdf(floor))
    return [
        log_likelihood,
        2 * free - 2 * log_likelihood,
        np.fmax.reduce(np.maximum(excess, 1 / n[:, None] - excess), axis=1),
        _histogram_rmse(model, samples, bin_width),
        model.entropy(),
        mean_cube / samples.mean_of(v * v * v) - 1,
    ]


def _histogram_rmse(model: Distribution, samples: Samples, width: float) -> np.ndarray:
    """Compare mean densities over the bins from zero to each row's highest speed.

    Bins are centred on multiples of `width`, so that rounded speeds do not fall on their edges.
    """
    last = np.floor(samples.highest / width + 0.5).astype(np.intp)
    bins = np.arange(last.max() + 1)
    observed = samples.shares(np.floor(samples.values / width + 0.5), bins.size)
    edges = (np.arange(bins.size + 1) - 0.5) * width
    expected = np.diff(model.cdf(edges[:, None]).T)
    return np.sqrt(np.mean((expected - observed) ** 2, axis=1, where=bins <= last[:, None])) / width
