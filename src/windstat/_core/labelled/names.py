"""The one table of variable names: how inputs are recognised, and how outputs are labelled."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import xarray as xr

_HEIGHT = r"((at)?\d+m?[a-z]?)?"
_ABOVE_GROUND = "(analysis)?heightaboveground(ens)?"
_ALOFT = "(isobaric|hybrid|sigma|altitudeabovemsl)(ens)?|pl|ml|z"
# A gust, a vector mean and a scatterometer's first guess may have the wind's own standard name.
_BESIDE = "gust|vecmean|^model(speed|dir)$"
_CURRENT = "(surface_|barotropic_|baroclinic_)?(geostrophic_)?"

_Variables = xr.Dataset | Mapping[Hashable, xr.Variable]


@dataclass(frozen=True)
class Role:
    """Something that a variable can hold, and the argument that names it outright.

    `archive_names` are tried in turn where no variable has a usual name. `current_names` are the
    standard names of the same quantity of an ocean current.
    """

    label: str
    argument: str
    standard_names: tuple[str, ...]
    usual_names: str
    archive_names: tuple[str, ...] = ()
    current_names: str | None = None

    def has_usual_name(self, name: Hashable) -> bool:
        """Tell whether a name suggests this role, whatever its case and punctuation."""
        return re.fullmatch(self.usual_names, _bare(name)) is not None

    def by_standard_name(self, ds: _Variables) -> list[Hashable]:
        """List the variables whose CF standard name is one of this role's."""
        return [
            name
            for name, variable in getattr(ds, "variables", ds).items()
            if standard_name(variable) in self.standard_names
        ]

    def by_usual_name(self, ds: _Variables) -> list[Hashable]:
        """List the variables with a usual name, unless a standard name says otherwise."""
        found = (_named(pattern, ds) for pattern in (self.usual_names, *self.archive_names))
        return next(filter(None, found), [])

    def of_current(self, ds: _Variables) -> list[Hashable]:
        """List the variables whose standard name is that of this quantity of an ocean current."""
        return [
            name
            for name, variable in getattr(ds, "variables", ds).items()
            if self.current_names and re.fullmatch(self.current_names, standard_name(variable))
        ]

    def candidates(self, ds: _Variables) -> list[Hashable]:
        """List the variables that may hold this role: by standard name, or else by usual name."""
        declared = self.by_standard_name(ds)
        if len(declared) > 1:
            declared = [
                name for name in declared if not re.search(_BESIDE, _bare(name))
            ] or declared
        return declared or self.by_usual_name(ds) or self.of_current(ds)

    def at_any_level(self, ds: _Variables) -> list[Hashable]:
        """List every variable that may hold this role of the wind, by whatever name."""
        named = _named("|".join((self.usual_names, *self.archive_names)), ds)
        return list(dict.fromkeys(self.by_standard_name(ds) + named))


def standard_name(variable: xr.Variable | xr.DataArray) -> str:
    """Return a variable's CF standard name, or an empty string."""
    return str(variable.attrs.get("standard_name", "")).strip().lower()


def is_grid_mapping(variable: xr.Variable | xr.DataArray) -> bool:
    """Tell whether a variable describes a coordinate system."""
    return not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(variable.attrs)


def _bare(name: Hashable) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())


def _named(pattern: str, ds: _Variables) -> list[Hashable]:
    return [
        name
        for name, variable in getattr(ds, "variables", ds).items()
        if re.fullmatch(pattern, _bare(name)) and not _is_something_else(standard_name(variable))
    ]


def _component_names(letter: str, axis: str) -> tuple[str, ...]:
    """Return the names that THREDDS and MET Norway give a component, the lowest level first."""
    stem = f"({letter}(componentof)?|{axis})wind"
    return f"{stem}{_ABOVE_GROUND}", f"{stem}({_ALOFT})"


def _is_something_else(standard: str) -> bool:
    # Files often carry made-up standard names ("unknown"), which must not hide a usual name.
    return re.search("gust|sea_water|wave|platform|_flag|_error", standard) is not None


SPEED = Role(
    "wind speed",
    "speed",
    ("wind_speed",),
    rf"(windspeed|windspd|wspeed|wspd|ws|speed|spd|ff|sfcwind|si(?=\d)|windvelocity){_HEIGHT}",
    (
        rf"windspeed{_ABOVE_GROUND}|\d+si|(wspd|windspeed)(arith|arithmean|mean|avg)",
        "(wspd|windspeed)vec(mean|avg)?",
    ),
    "sea_water_speed",
)
DIRECTION = Role(
    "wind direction",
    "direction",
    ("wind_from_direction", "wind_to_direction"),
    rf"(wind(from|to)?direction|winddir|wdir|wd|direction|dir|dd|drct){_HEIGHT}",
    (
        rf"winddirection(fromwhichblowing)?{_ABOVE_GROUND}|\d+wdir"
        "|(wdir|winddirection)(vec|vecmean|vecavg|mean|avg)",
    ),
    "sea_water_(velocity_)?(to|from)_direction|direction_of_sea_water_velocity",
)
EASTWARD = Role(
    "eastward wind",
    "u",
    ("eastward_wind", "x_wind", "grid_eastward_wind"),
    rf"(u|ua|uas|uwnd|uwind|windu|ugrd|eastwardwind|xwind|ucomponentofwind){_HEIGHT}"
    r"|\d+m?u(componentofwind)?",
    _component_names("u", "x"),
    f"{_CURRENT}(eastward_sea_water|sea_water_x|x_sea_water)_velocity",
)
NORTHWARD = Role(
    "northward wind",
    "v",
    ("northward_wind", "y_wind", "grid_northward_wind"),
    rf"(v|va|vas|vwnd|vwind|windv|vgrd|northwardwind|ywind|vcomponentofwind){_HEIGHT}"
    r"|\d+m?v(componentofwind)?",
    _component_names("v", "y"),
    f"{_CURRENT}(northward_sea_water|sea_water_y|y_sea_water)_velocity",
)
WIND_ROLES = (SPEED, DIRECTION, EASTWARD, NORTHWARD)
LONGITUDE = Role(
    "longitude", "lon", ("longitude",), "lon|long|lng|longitude|xlong|navlon", ("lonrho|xlongm",)
)
LATITUDE = Role("latitude", "lat", ("latitude",), "lat|latitude|xlat|navlat", ("latrho|xlatm",))
EASTING = Role("x", "x", ("projection_x_coordinate",), "x|easting|westeast")
NORTHING = Role("y", "y", ("projection_y_coordinate",), "y|northing|southnorth")
ELEVATION = Role(
    "elevation",
    "elevation",
    ("surface_altitude", "height_above_mean_sea_level", "altitude"),
    "elevation|elev|altitude|alt|orog|stationelevation",
)
ROTATED_LONGITUDE = Role("rotated longitude", "x", ("grid_longitude",), "rlon")
ROTATED_LATITUDE = Role("rotated latitude", "y", ("grid_latitude",), "rlat")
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
