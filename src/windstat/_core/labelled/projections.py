"""The map projections that GRIB and WRF describe in attributes of their own, and not as CF does."""

from collections.abc import Hashable, Mapping
from typing import Any

import pyproj

from windstat._core.labelled.place import WGS84

_GRIB_RADIUS = 6_371_229.0  # m; shape 6 of GRIB 2's code table 3.2
_WRF_RADIUS = 6_370_000.0
_ALONG_MERIDIANS = ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "unstructured_grid")


def grib_crs(attrs: Mapping[Any, Any]) -> pyproj.CRS | None:
    """Return the coordinate system of ecCodes' keys, as cfgrib passes them on, if they give it."""
    keys = {str(key).removeprefix("GRIB_"): value for key, value in attrs.items()}
    grid = str(keys.get("gridType", ""))
    if grid in _ALONG_MERIDIANS:
        return WGS84
    try:
        if grid.startswith(("rotated_", "reduced_rotated_")):
            return _rotated_pole(
                -float(keys["latitudeOfSouthernPoleInDegrees"]),
                float(keys["longitudeOfSouthernPoleInDegrees"]) % 360 - 180,
            )
        if "projString" in keys:
            return pyproj.CRS(keys["projString"])
        if grid.startswith("lambert") and "Latin1InDegrees" in keys:
            parallels = float(keys["Latin1InDegrees"]), float(keys["Latin2InDegrees"])
            return _lambert(*parallels, float(keys["LoVInDegrees"]), _GRIB_RADIUS)
    except (KeyError, pyproj.exceptions.CRSError):
        return None
    return WGS84 if grid.startswith("mercator") else None


def wrf_crs(attrs: Mapping[Hashable, Any]) -> pyproj.CRS | None:
    """Return the coordinate system that WRF's global attributes describe, if they do."""
    try:
        kind = int(attrs["MAP_PROJ"])
        first, meridian = float(attrs["TRUELAT1"]), float(attrs["STAND_LON"])
        if kind == 1:
            second = float(attrs["TRUELAT2"])
            return _lambert(first, second if abs(second) <= 90 else first, meridian, _WRF_RADIUS)
        if kind == 2:
            pole = 90 if first > 0 else -90
            return pyproj.CRS(proj="stere", lat_0=pole, lat_ts=first, lon_0=meridian, R=_WRF_RADIUS)
        if kind == 3:
            centre = float(attrs.get("CEN_LON", meridian))
            return pyproj.CRS(proj="merc", lat_ts=first, lon_0=centre, R=_WRF_RADIUS)
        return WGS84 if kind == 6 and float(attrs["POLE_LAT"]) == 90 else None
    except (KeyError, pyproj.exceptions.CRSError):
        return None


def _lambert(first: float, second: float, meridian: float, radius: float) -> pyproj.CRS:
    return pyproj.CRS(proj="lcc", lat_0=first, lat_1=first, lat_2=second, lon_0=meridian, R=radius)


def _rotated_pole(latitude: float, longitude: float) -> pyproj.CRS:
    return pyproj.CRS.from_cf(
        {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": latitude,
            "grid_north_pole_longitude": longitude,
        }
    )
