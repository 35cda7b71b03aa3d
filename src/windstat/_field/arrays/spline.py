"""The D^m smoothing spline of Khayretdinova and Gout, ready for any step of a record."""

from collections.abc import Mapping

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._field.arrays.estimator import Estimator, Local
from windstat._field.arrays.sites import Stations, Tile
from windstat._field.arrays.summary import summarise
from windstat._field.arrays.tuning import Settings, Tuner
from windstat._field.arrays.uncertainty import Variance
from windstat._field.kernels.exposure import add_outer

# Values and steps evaluated at a time, which keeps what is reused in the cache.
_BATCH, _STEPS = 2**20, 64
_ADJUSTED_BATCH = 2**16  # values that are passed over several times
# Samples solved at a time. Short slices would keep the threads waiting for the GIL.
_SAMPLES = 2**16
_COMPONENTS = ("eastward_wind", "northward_wind")


class Spline:
    """All that the steps of a record share. `sample` is a block of some of those steps."""

    def __init__(
        self, settings: Settings, stations: Stations, sample: np.ndarray, *, standard_error: bool
    ) -> None:
        self._estimator = estimator = Estimator(stations, preserve_speed=settings.preserve_speed)
        choice = estimator.fit(Tuner(settings), sample, standard_error=standard_error)
        self.summary, self._responses = summarise(choice, estimator), choice.response.splines
        if standard_error or estimator.interpolates_speed:
            self._variance = Variance(choice.response, estimator.smoother, estimator.local.drift)

    def prepare(self, tile: Tile) -> Local:
        """Return a tile with what has been learned about its sites."""
        estimator = self._estimator
        local = estimator.at(tile)
        if not estimator.interpolates_speed:
            return local
        present = np.where(estimator.seen, 0j, np.nan)[None]
        variances = map_slices(
            lambda sites: self._variance_at(present, local, sites)[0],
            tile.size,
            at_least=4096,
            at_most=_BATCH // present.size,
        )
        return local._replace(mapped=np.nan_to_num(estimator.mapped_share(np.hstack(variances))))

    def fill(self, block: np.ndarray, local: Local, out: Mapping[str, np.ndarray]) -> None:
        """Fit the steps of a block, and write each quantity that `out` names on (step, site)."""
        estimator, tile = self._estimator, local.sites
        assert isinstance(tile, Tile)
        stations, energy = estimator.stations.size, np.empty(len(block))
        present = np.empty((len(block), stations * ("standard_error" in out)), complex)
        responses = np.ascontiguousarray(self._responses[:, *tile.basis.window()])
        batch = max(1, min(_STEPS, _BATCH // tile.size))

        def fill_steps(steps: slice) -> None:
            given = estimator.residuals(block[steps])
            solution = estimator.smoother.solve(given.vector)
            amounts, energy[steps] = np.dstack(solution[:2]), solution.energy
            present[steps] = given.vector[:, : present.shape[1]]
            if given.speed is not None:
                of_speed = np.dstack(estimator.smoother.solve(given.speed)[:2])
                amounts = np.concatenate([amounts, of_speed[:1]])
            for start in range(0, amounts.shape[1], batch):
                part = slice(start, start + batch)
                values = {name: out[name][steps][part] for name in out}
                if tile.plain and not estimator.adjusts and out.keys() <= {*_COMPONENTS}:
                    _evaluate_components(amounts[:, part], responses, tile, values)
                else:
                    model = block[steps][part, stations:]
                    self._evaluate(amounts[:, part], responses, model, local, values)

        map_slices(fill_steps, len(block), at_least=2, at_most=max(_STEPS, _SAMPLES // stations))
        if "standard_error" not in out or (errors := estimator.scale) is None:
            return
        scale = errors.of_steps(energy, np.isfinite(present).sum(axis=1))[:, None]

        def fill_sites(sites: slice) -> None:
            variance = np.maximum(self._variance_at(present, local, sites), 0)
            out["standard_error"][:, sites] *= np.sqrt(scale * (variance + errors.noise))

        map_slices(fill_sites, tile.size, at_least=64, at_most=_BATCH // max(present.shape))

    def _variance_at(self, wind: np.ndarray, local: Local, sites: slice) -> np.ndarray:
        assert isinstance(local.sites, Tile)
        drift = None if local.drift is None else local.drift[sites]
        return self._variance.at(wind, local.sites.basis.take(sites), drift)

    def _evaluate(
        self,
        amounts: np.ndarray,
        responses: np.ndarray,
        model: np.ndarray,
        local: Local,
        out: dict[str, np.ndarray],
    ) -> None:
        """Add up the responses, and evaluate them. A standard error is only given its factor."""
        estimator, tile = self._estimator, local.sites
        assert isinstance(tile, Tile)
        splines = np.tensordot(amounts, responses, 1)
        if "divergence" in out or "vorticity" in out:
            slopes = tile.slopes(splines[0], splines[1], estimator.gain * model)
            for name in out.keys() & {"divergence", "vorticity"}:
                out[name][:] = slopes.real if name == "divergence" else slopes.imag
            if out.keys() <= {"divergence", "vorticity"}:
                return
        if (of_stations := estimator.local.drift) is not None:
            drift = amounts[..., : of_stations.size] @ of_stations
        batch = max(1, _ADJUSTED_BATCH // tile.size)
        for part in (slice(start, start + batch) for start in range(0, len(model), batch)):
            u, v, *speed = values = [
                tile.values.evaluate(spline[part], out[name][part] if name in out else None)
                for spline, name in zip(splines, (*_COMPONENTS, "speed"), strict=False)
            ]
            if local.drift is not None:
                for each, of_steps in zip(values, drift, strict=True):
                    add_outer(each, of_steps[part], local.drift)
            background = None if tile.background is None else tile.background.of(model[part])
            factor = estimator.finish(local, u, v, speed[0] if speed else None, background)
            if "standard_error" in out:
                out["standard_error"][part] = factor if background is None else factor + 0 * u


def _evaluate_components(
    amounts: np.ndarray, responses: np.ndarray, tile: Tile, out: dict[str, np.ndarray]
) -> None:
    for name, values in out.items():
        tile.values.evaluate(np.tensordot(amounts[_COMPONENTS.index(name)], responses, 1), values)
