"""The D^m smoothing spline of Khayretdinova and Gout, ready for any step of a record."""

from collections.abc import Mapping

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._field.arrays.sites import Stations, Tile
from windstat._field.arrays.tuning import Settings, Tuner
from windstat._field.arrays.uncertainty import Uncertainty

# Values and steps evaluated at a time, which keeps what is reused in the cache.
_BATCH, _STEPS = 2**20, 64
# Samples solved at a time. Short slices would keep the threads waiting for the GIL.
_SAMPLES = 2**16
_COMPONENTS = ("eastward_wind", "northward_wind")


class Spline:
    """All that the steps of a record share. `sample` holds some of those steps."""

    def __init__(
        self, settings: Settings, stations: Stations, sample: np.ndarray, *, standard_error: bool
    ) -> None:
        choice = Tuner(settings).choose(sample, stations.weights)
        self.summary = choice.summary(stations.used)
        self._responses, self._smoother = choice.response.splines, choice.smoother()
        self._uncertainty = (
            Uncertainty(choice.response, self._smoother, sample) if standard_error else None
        )

    def fill(self, wind: np.ndarray, tile: Tile, out: Mapping[str, np.ndarray]) -> None:
        """Fit the regional `wind`, and write each quantity that `out` names on (step, site)."""
        energy = np.empty(len(wind))
        responses = np.ascontiguousarray(self._responses[:, *tile.basis.window()])
        batch = max(1, min(_STEPS, _BATCH // tile.basis.size))

        def fill_steps(steps: slice) -> None:
            solution = self._smoother.solve(wind[steps])
            amounts, energy[steps] = np.dstack(solution[:2]), solution.energy
            for start in range(0, amounts.shape[1], batch):
                part = slice(start, start + batch)
                _evaluate(amounts[:, part], responses, tile, {n: out[n][steps][part] for n in out})

        map_slices(
            fill_steps, len(wind), at_least=2, at_most=max(_STEPS, _SAMPLES // wind.shape[1])
        )
        if (uncertainty := self._uncertainty) is None or "standard_error" not in out:
            return

        def fill_sites(sites: slice) -> None:
            error = uncertainty.standard_error(wind, energy, tile.basis.take(sites))
            out["standard_error"][:, sites] *= error

        map_slices(fill_sites, tile.basis.size, at_least=64, at_most=_BATCH // max(wind.shape))


def _evaluate(
    amounts: np.ndarray, responses: np.ndarray, tile: Tile, out: dict[str, np.ndarray]
) -> None:
    """Add up the responses, and evaluate them. A standard error is only given its terrain."""
    if tile.plain and out.keys() <= {*_COMPONENTS}:
        for name, values in out.items():
            spline = np.tensordot(amounts[_COMPONENTS.index(name)], responses, 1)
            tile.values.evaluate(spline, values)
        return
    u, v = np.tensordot(amounts, responses, 1)
    factor = tile.localise(
        tile.values.evaluate(u, out.get("eastward_wind")),
        tile.values.evaluate(v, out.get("northward_wind")),
    )
    if "standard_error" in out:
        out["standard_error"][:] = factor
    if "divergence" in out:
        out["divergence"][:] = tile.divergence(u, v)
    if "vorticity" in out:
        out["vorticity"][:] = tile.vorticity(u, v)
