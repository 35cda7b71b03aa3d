"""The one table of variable names: how inputs are recognised, and how outputs are labelled."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import xarray as xr

_HEIGHT = r"((at)?\d+m?[a-z]?)?"

_Variables = xr.Dataset | Mapping[Hashable, xr.Variable]


@dataclass(frozen=True)
class Role:
    """Something that a variable can hold, and the argument that names it outright."""

    label: str
    argument: str
    standard_names: tuple[str, ...]
    usual_names: str

    def has_usual_name(self, name: Hashable) -> bool:
        """Tell whether a name suggests this role, whatever its case and punctuation."""
        return re.fullmatch(self.usual_names, re.sub(r"[\W_]", "", str(name).lower())) is not None

    def by_standard_name(self, ds: _Variables) -> list[Hashable]:
        """List the variables whose CF standard name is one of this role's."""
        return [
            name
            for name, variable in getattr(ds, "variables", ds).items()
            if standard_name(variable) in self.standard_names
        ]

    def by_usual_name(self, ds: _Variables) -> list[Hashable]:
        """List the variables with a usual name, unless a standard name says otherwise."""
        return [
            name
            for name, variable in getattr(ds, "variables", ds).items()
            if self.has_usual_name(name) and not _is_something_else(standard_name(variable))
        ]

    def candidates(self, ds: _Variables) -> list[Hashable]:
        """List the variables that may hold this role: by standard name, or else by usual name."""
        return self.by_standard_name(ds) or self.by_usual_name(ds)


def standard_name(variable: xr.Variable | xr.DataArray) -> str:
    """Return a variable's CF standard name, or an empty string."""
    return str(variable.attrs.get("standard_name", "")).strip().lower()


def is_grid_mapping(variable: xr.Variable | xr.DataArray) -> bool:
    """Tell whether a variable describes a coordinate system."""
    return not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(variable.attrs)


def _is_something_else(standard: str) -> bool:
    # Files often carry made-up standard names ("unknown"), which must not hide a usual name.
    return re.search("gust|sea_water|wave|platform|_flag|_error", standard) is not None


SPEED = Role(
    "wind speed",
    "speed",
    ("wind_speed",),
    rf"(windspeed|windspd|wspeed|wspd|ws|speed|spd|ff|sfcwind|si(?=\d)|windvelocity){_HEIGHT}",
)
DIRECTION = Role(
    "wind direction",
    "direction",
    ("wind_from_direction", "wind_to_direction"),
    rf"(wind(from|to)?direction|winddir|wdir|wd|direction|dir|dd|drct){_HEIGHT}",
)
EASTWARD = Role(
    "eastward wind",
    "u",
    ("eastward_wind", "x_wind", "grid_eastward_wind"),
    rf"(u|ua|uas|uwnd|uwind|windu|ugrd|eastwardwind|xwind|ucomponentofwind){_HEIGHT}"
    r"|\d+m?u(componentofwind)?",
)
NORTHWARD = Role(
    "northward wind",
    "v",
    ("northward_wind", "y_wind", "grid_northward_wind"),
    rf"(v|va|vas|vwnd|vwind|windv|vgrd|northwardwind|ywind|vcomponentofwind){_HEIGHT}"
    r"|\d+m?v(componentofwind)?",
)
LONGITUDE = Role("longitude", "lon", ("longitude",), "lon|long|lng|longitude|xlong|navlon")
LATITUDE = Role("latitude", "lat", ("latitude",), "lat|latitude|xlat|navlat")
EASTING = Role("x", "x", ("projection_x_coordinate",), "x|easting|westeast")
NORTHING = Role("y", "y", ("projection_y_coordinate",), "y|northing|southnorth")
ELEVATION = Role(
    "elevation",
    "elevation",
    ("surface_altitude", "height_above_mean_sea_level", "altitude"),
    "elevation|elev|altitude|alt|orog|stationelevation",
)
TIME = Role("time", "dim", ("time",), "time|times|validtime|datetime|timestamp|date|t")

SECTOR_ATTRS = {"long_name": "centre of the direction sector", "units": "degree"}
WIND_ATTRS = {
    name: {"standard_name": name, "long_name": long_name, "units": units}
    for name, long_name, units in [
        ("wind_speed", "wind speed", "m s-1"),
        ("wind_from_direction", "wind direction", "degree"),
        ("eastward_wind", "eastward wind", "m s-1"),
        ("northward_wind", "northward wind", "m s-1"),
    ]
}
