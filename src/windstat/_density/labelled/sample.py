"""``jdf.windstat.sample()``: random winds from a joint density."""

from functools import partial

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import whole_number
from windstat._core.labelled.blocks import apply_cells
from windstat._core.labelled.cf import conforming
from windstat._core.labelled.names import WIND_ATTRS
from windstat._core.labelled.results import described
from windstat._density.arrays.draws import draw
from windstat._density.labelled.surface import Surface, surfaces_of


def sample(jdf: xr.Dataset, size: int, seed: int | None = None) -> xr.Dataset:
    """Draw independent winds from the density of each cell.

    Parameters
    ----------
    size : int
        The number of draws in each cell.
    seed : int, optional
        The same seed gives the same draws, however the cells are chunked. By default each call
        gives new ones.

    Returns
    -------
    Dataset
        ``wind_speed`` in m/s and ``wind_from_direction`` in degrees, on (..., sample). Calms are
        drawn too, with their mean speed and no direction.
    """
    surface, size = Surface(jdf), whole_number("size", size, minimum=1)
    seed = int(np.random.default_rng().integers(2**62)) if seed is None else seed
    fractions = surface.masses("fraction")
    cells = fractions[0]
    draws = apply_cells(
        partial(
            _draw,
            surface.directions,
            surface.pieces,
            len(surface.parts),
            size=size,
            seed=whole_number("seed", seed),
        ),
        xr.DataArray(np.arange(cells.size).reshape(cells.shape), dims=cells.dims),
        *surface.parts,
        *fractions,
        *surface.masses("mean"),
        dtypes=[np.float64] * 2,
        core_dims=[(), *surface.core_dims] + [()] * 2 * len(fractions),
        new_dims=[("sample",)] * 2,
        sizes={"sample": size},
    )
    variables = {
        name: described(values, **WIND_ATTRS[name]).variable
        for name, values in zip(("wind_speed", "wind_from_direction"), draws, strict=True)
    }
    source = "synthetic: drawn from a joint density by windstat, not measured"
    return conforming(xr.Dataset(variables, draws[0].coords, {"source": source}))


def _draw(
    directions: np.ndarray,
    pieces: list[np.ndarray],
    parts: int,
    stream: np.ndarray,
    *arrays: np.ndarray,
    size: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    surfaces = surfaces_of(pieces, *arrays[:parts])
    density, speeds = np.concatenate(surfaces, axis=2), np.concatenate(pieces[: len(surfaces)])
    return draw(
        density, stream, *arrays[parts:], directions=directions, speeds=speeds, size=size, seed=seed
    )
