"""Generated terrain for the tests."""

import numpy as np
import xarray as xr

MODELS = ["eurocode", "linear"]


def raster(surface, y=(-2000, 2000, 25), x=(-2000, 2000, 25)):
    """Sample ``surface(x, y)`` on axes given as (first, last, step)."""
    y, x = (np.arange(first, last + step / 2, step, dtype=float) for first, last, step in (y, x))
    east, north = np.meshgrid(x, y)
    return xr.DataArray(surface(east, north) + 0 * east, {"y": y, "x": x}, ("y", "x"))


def ridge(profile, half_width=200):
    """A ridge that runs north to south."""
    return raster(lambda x, y: profile(x), (-half_width, half_width, 10), (-3000, 3000, 10))


def broken_line(*corners):
    return lambda x: np.interp(x, *zip(*corners, strict=True))


def bell(x, y=0.0, height=100.0, half_length=250.0):
    return height * 0.5 ** ((x**2 + y**2) / half_length**2)


def hills(x, y):
    """Terrain with no symmetry."""
    return bell(x + 500, (y - 300) / 2) + bell((x - 600) / 1.5, y + 0.3 * x + 400, 70)


def placed(dem, crs, x, y):
    """Move a raster's origin to (x, y) of a coordinate system."""
    import rioxarray  # noqa: F401

    return dem.assign_coords(x=dem.x + x, y=dem.y + y).rio.write_crs(crs)
