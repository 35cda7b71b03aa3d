"""Terrain rasters from GeoTIFF and NetCDF files."""

import os
import warnings
from pathlib import Path
from typing import Any

import pyproj
import rioxarray
import xarray as xr
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from windstat._core.labelled.place import find_crs
from windstat._core.labelled.results import described
from windstat._terrain.labelled.raster import as_raster, axis_values, find_elevation, with_crs

_NETCDF_SIGNATURES = (b"CDF", b"\x89HDF")


def read_terrain(
    path: str | os.PathLike[str],
    *,
    crs: Any = None,
    variable: str | int | None = None,
    units: str | None = None,
    chunks: Any = None,
) -> xr.DataArray:
    """Read an elevation raster from GeoTIFF, NetCDF or another format that GDAL knows.

    Parameters
    ----------
    path : str or path
        The file. It may be projected or in degrees, with its axes in either order and sense.
    crs : str, int or CRS, optional
        The coordinate system, such as "EPSG:32632", where the file states none or a wrong one.
        Longitude and latitude with none are taken as WGS 84.
    variable : str or int, optional
        The NetCDF variable, or the band counted from 1, where the file has several.
    units : str, optional
        The unit of the elevations, such as "ft", where the file states none or a wrong one.
        Otherwise metres are assumed.
    chunks : int, dict or "auto", optional
        Read lazily with dask, in chunks of this size along "y" and "x".

    Returns
    -------
    DataArray
        ``elevation`` in m on (y, x), north up, with NaN holes and a coordinate system. `x` and `y`
        are the cells' centres, in the unit of that system.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no terrain file {str(path)!r}.")
    given = None if crs is None else _parse_crs(crs)
    opener = _open_netcdf if _is_netcdf(path) else _open_image
    with opener(path, variable, given, None if chunks is None else {}) as stored:
        stated = given or find_crs(stored)
        raster, found = as_raster(stored.assign_attrs(units=units or _unit_of(stored, stated)))
    system = given or found
    if system is None:
        raise ValueError(
            f"{path.name} states no coordinate system. Pass it, as in crs='EPSG:32632' for UTM "
            "zone 32N or crs='EPSG:4326' for degrees."
        )
    raster = described(
        _north_up(raster, system), "elevation", "m", standard_name="surface_altitude"
    )
    raster = with_crs(raster.rename("elevation"), system).rio.write_coordinate_system()
    return raster if chunks is None else raster.chunk(chunks)


def _parse_crs(crs: Any) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"crs must be a coordinate system, such as 'EPSG:32632'; got {crs!r}."
        ) from None


def _is_netcdf(path: Path) -> bool:
    if path.is_dir():
        return False
    with path.open("rb") as file:
        return file.read(4).startswith(_NETCDF_SIGNATURES)


def _open_netcdf(path: Path, variable: Any, crs: pyproj.CRS | None, chunks: Any) -> xr.DataArray:
    ds = xr.open_dataset(path, decode_coords="all", decode_times=False, chunks=chunks)
    try:
        if variable is not None and variable not in ds.data_vars:
            raise ValueError(
                f"{path.name} has no variable {variable!r}, only {list(ds.data_vars)}."
            )
        others = [name for name in ds.data_vars if name != variable and ds[name].size > 1]
        chosen = ds if variable is None else ds.drop_vars(others)
        stored = find_elevation(chosen, "Choose with variable=.")
    except ValueError:
        ds.close()
        raise
    stored.set_close(ds.close)
    return stored


def _open_image(path: Path, band: Any, crs: pyproj.CRS | None, chunks: Any) -> xr.DataArray:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            image: Any = rioxarray.open_rasterio(path, mask_and_scale=True, chunks=chunks)
    except RasterioIOError as error:
        raise ValueError(f"{path.name} is not a GeoTIFF or NetCDF raster: {error}") from None
    bands = image["band"].values.tolist()
    if band not in bands and (band is not None or len(bands) > 1):
        raise ValueError(f"{path.name} has bands {bands}. Choose the elevation with variable=.")
    stored = image.sel(band=band or 1)
    transform = stored.rio.transform()
    if transform.is_identity:
        raise ValueError(
            f"{path.name} has no coordinate system and does not say where its cells are. "
            "Export it as a GeoTIFF with georeferencing."
        )
    if transform.b or transform.d:
        system = crs or stored.rio.crs
        stored = stored.rio.write_crs(system).rio.reproject(system, resampling=Resampling.bilinear)
    stored.set_close(image.close)
    return stored


def _unit_of(stored: xr.DataArray, crs: pyproj.CRS | None) -> str:
    """Return the elevations' unit: their own, that of a vertical coordinate system, or metres."""
    if stated := stored.attrs.get("units"):
        return str(stated)
    if crs is None:
        return "m"
    if vertical := [axis for axis in crs.axis_info if axis.direction == "up"]:
        return f"{vertical[0].unit_conversion_factor} m"
    if crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
        warnings.warn(
            f"The terrain's x and y are in {crs.axis_info[0].unit_name}, but its elevations state "
            "no unit, so metres are assumed. Pass units='ft' or units='m'.",
            stacklevel=3,
        )
    return "m"


def _north_up(raster: xr.DataArray, crs: pyproj.CRS) -> xr.DataArray:
    y, x = axis_values(raster["y"], crs), axis_values(raster["x"], crs)
    return raster.assign_coords(y=y, x=x).isel(
        y=slice(None, None, -1 if y[0] < y[-1] else 1),
        x=slice(None, None, 1 if x[0] < x[-1] else -1),
    )
