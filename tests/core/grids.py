"""Model grids whose true wind is known, with the grid's bearing from geodesics."""

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

LAMBERT = pyproj.CRS(proj="lcc", lat_1=35, lat_2=55, lat_0=45, lon_0=20, R=6_370_000)
TIMES = pd.date_range("2020-06-01", periods=6, freq="h")


def geodesic_bearing(crs, x, y):
    """Return longitude, latitude, and the azimuth in radians of a short step along y."""
    geodetic = crs.source_crs if crs.is_geographic else crs.geodetic_crs
    back = pyproj.Transformer.from_crs(crs, geodetic, always_xy=True).transform
    geod = pyproj.Geod(a=1, b=1) if crs.is_geographic else crs.get_geod()
    here, ahead = back(x, y), back(x, y + (1e-5 if crs.is_geographic else 1))
    return *here, np.radians(geod.inv(*here, *ahead)[0])


def along_grid(east, north, bearing):
    cos, sin = np.cos(bearing), np.sin(bearing)
    return east * cos - north * sin, east * sin + north * cos


def true_wind(shape):
    return np.random.default_rng(1).normal([[[[4]]], [[[-3]]]], 3, (2, len(TIMES), *shape))


def model(crs=LAMBERT, origin=(1.5e6, 4e5), step=3e4, shape=(4, 5)):
    """Return a CF grid of x_wind and y_wind, and the same wind as eastward and northward."""
    x, y = (start + step * np.arange(size) for start, size in zip(origin, shape[::-1], strict=True))
    lon, lat, bearing = geodesic_bearing(crs, *np.meshgrid(x, y))
    east, north = true_wind(shape)
    dims = ("time", "y", "x")
    coords = {"time": TIMES, "x": x, "y": y, "lon": (dims[1:], lon), "lat": (dims[1:], lat)}
    coords["crs"] = ((), 0, crs.to_cf())
    variables = {
        f"{axis}_wind_10m": (dims, values, {"standard_name": f"{axis}_wind", "grid_mapping": "crs"})
        for axis, values in zip("xy", along_grid(east, north, bearing), strict=True)
    }
    truth = {"eastward_wind": (dims, east), "northward_wind": (dims, north)}
    return xr.Dataset(variables, coords), xr.Dataset(truth, coords)


def wrfout(origin=(1.5e6, 4e5)):
    """Return WRF's output on `model`'s grid, whose lowest level has the wind that is at 10 m."""
    ds, truth = model(origin=origin)
    u, v = ds.x_wind_10m.values, ds.y_wind_10m.values
    lon, lat, bearing = geodesic_bearing(LAMBERT, *np.meshgrid(ds.x, ds.y))
    dims = ("Time", "south_north", "west_east")

    def surface(values):
        return dims, np.broadcast_to(values, u.shape).astype("f4"), {"MemoryOrder": "XY "}

    def faces(centres, axis):
        edges = [np.take(centres, 0, axis)]
        for centre in np.moveaxis(centres, axis, 0):
            edges.append(2 * centre - edges[-1])
        own = [f"{dim}_stag" if k == axis else dim for k, dim in enumerate(dims)]
        lowest = np.stack(edges, axis)
        return (own[0], "bottom_top", *own[1:]), np.stack([lowest, 2 * lowest], 1).astype("f4")

    variables = {
        "Times": ("Time", TIMES.strftime("%Y-%m-%d_%H:%M:%S").to_numpy().astype("S19")),
        "U": faces(u, 2),
        "V": faces(v, 1),
        "U10": surface(u),
        "V10": surface(v),
        "COSALPHA": surface(np.cos(-bearing)),
        "SINALPHA": surface(np.sin(-bearing)),
    }
    attrs = {"MAP_PROJ": 1, "TRUELAT1": 35.0, "TRUELAT2": 55.0, "STAND_LON": 20.0}
    return xr.Dataset(variables, {"XLONG": surface(lon), "XLAT": surface(lat)}, attrs), truth


def assert_wind(found, truth, atol=1e-3):
    wind = found.windstat.wind()
    for name in ("eastward_wind", "northward_wind"):
        np.testing.assert_allclose(wind[name].squeeze(), truth[name].squeeze(), atol=atol)
