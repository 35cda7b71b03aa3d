"""What a file says about its directions: along which axes, and whether from or to."""

import re
from collections.abc import Iterable
from typing import Literal

import xarray as xr

from windstat._core.labelled.cautions import warn_user
from windstat._core.labelled.names import DIRECTION, EASTWARD, is_grid_mapping, standard_name

GRIB_FLAG = "GRIB_uvRelativeToGrid"

_ALONG_X = re.compile(r"^x_wind|^grid_eastward|sea_water_x_|x_sea_water")
_WRF_NAMES = re.compile(r"U|U10|U10_?MEAN|UU|U_PL|U_ZL")
_WRF_DESCRIPTIONS = ("x-wind component", "U at 10 M")
_ROMS_NAMES = re.compile(r"u|ubar|u_sur|Uwind")
_CONVERTED = re.compile(r"U_?GRD_\w+")  # by wgrib2 or NCL
_CONVERTED_X = re.compile(r"x|xgrid_\d+|gridx_\d+|g\d+_x_\d+")  # their axes of a projected grid
_FROM_GRIB = ("Grib_Variable_Id", "Grib2_Parameter", "GRIB_param_number", "GRIB_gridType")
_PROJECTED = re.compile("lambert|polar|stereographic|rotated|albers", re.IGNORECASE)

_TOWARDS = r"to(wards?)?\b"
_TO = re.compile(
    r"oceanographic(al)? (\w+ )?(convention|sense|notation)|wind to direction"
    rf"|\b(blows?|blowing|flows|flowing) {_TOWARDS}|(going|moving|heading|travell?ing) toward"
    rf"|\({_TOWARDS}\)|convention: {_TOWARDS}|direction,? \(?{_TOWARDS}( which| where|\)|$)",
    re.MULTILINE,
)
_FROM = re.compile(
    r"meteorological (\w+ )?(convention|sense|notation)|\(from\)|wind from direction"
    r"|\b(blow|flow|com)(s|es|ing)? from\b|\bfrom (which|where)|\bnot\b.{0,12}oceanographic"
    rf"|\b0\b.{{0,40}}{_TOWARDS} (the )?south|\b90\b.{{0,40}}{_TOWARDS} (the )?west"
)
_CLAUSES = re.compile(r"[.;,]\s|\n|\b(?:while|whereas|but)\b")
_NO_DESCRIPTION = ("standard_name", "history", "coordinates", "warnings", "wind_adjustments")


def axes_of(u: xr.DataArray, ds: xr.Dataset) -> Literal["earth", "grid", "unknown"]:
    """Tell whether a component points east, or along the x axis of its grid.

    "unknown" is for wind from a projected GRIB grid whose flag was lost on the way.
    """
    standard = standard_name(u)
    if GRIB_FLAG in u.attrs:  # cfgrib calls the component eastward whatever the flag says.
        return "grid" if int(u.attrs[GRIB_FLAG]) else "earth"
    is_declared = standard in EASTWARD.standard_names or "sea_water" in standard
    if _ALONG_X.search(standard if is_declared else str(u.name).lower()):
        return "grid"
    if is_declared and "GRIB_gridType" not in u.attrs:
        return "earth"
    if "earth" in f"{u.attrs.get('description')} {u.attrs.get('long_name')}".lower():
        return "earth"
    is_wrf = "MAP_PROJ" in ds.attrs or "COSALPHA" in ds.variables or "MemoryOrder" in u.attrs
    if u.attrs.get("description") in _WRF_DESCRIPTIONS or (
        is_wrf and _WRF_NAMES.fullmatch(str(u.name))
    ):
        return "earth" if ds.attrs.get("MAP_PROJ") == 0 else "grid"  # 0 is an idealised case.
    is_roms = "xi_rho" in u.dims or any(map(is_grid_angle, ds.variables.values()))
    if is_roms and _ROMS_NAMES.fullmatch(str(u.name)) and "eastward" not in str(u.attrs).lower():
        return "grid"
    if _CONVERTED.fullmatch(str(u.name)) and any(_CONVERTED_X.fullmatch(str(d)) for d in u.dims):
        return "unknown"
    if any(key in u.attrs for key in _FROM_GRIB) or "component_of_wind_" in str(u.name):
        mappings = (v.attrs for v in ds.variables.values() if is_grid_mapping(v))
        words = [u.attrs.get(key) for key in ("GRIB_gridType", "grid_mapping")]
        if _PROJECTED.search(str([*words, *(m.get("grid_mapping_name") for m in mappings)])):
            return "unknown"
    return "earth"


def is_grid_angle(variable: xr.Variable) -> bool:
    """Tell whether a variable is the angle from east to a grid's x axis, as ROMS gives it."""
    words = f"{standard_name(variable)} {variable.attrs.get('long_name', '')}".lower()
    return bool(re.search("angle_of_rotation_from_east_to_x|between xi.axis and east", words))


def may_follow_grid(direction: xr.DataArray) -> bool:
    """Tell whether a direction has GRIB's flag, which strictly speaks only of components."""
    grid = str(direction.attrs.get("GRIB_gridType", ""))
    return bool(int(direction.attrs.get(GRIB_FLAG, 0)) and _PROJECTED.search(grid))


def blows_to(direction: xr.DataArray, ds: xr.Dataset) -> bool:
    """Tell whether a direction is that towards which the flow goes.

    The standard name decides, then the variable's name, its other attributes, and the Dataset's.
    """
    standard, name = standard_name(direction), re.sub(r"[\W_]", "", str(direction.name).lower())
    said = _senses(_texts(direction))
    if standard in DIRECTION.standard_names or DIRECTION.of_current({0: direction.variable}):
        is_to = "from_direction" not in standard
        if said == {"from" if is_to else "to"}:
            warn_user(
                f"{direction.name!r} has the standard name {standard!r}, which was followed, but "
                "its description says the opposite. Correct one of them."
            )
        return is_to
    if name.startswith(("windtodirection", "windfromdirection")):
        return name.startswith("windto")
    clauses = (clause for text in _texts(ds) for clause in _CLAUSES.split(text))
    said = said or _senses(filter(_is_about_wind_direction, clauses))
    if len(said) > 1:
        warn_user(
            f"The attributes leave it open whether {direction.name!r} is where the wind comes from "
            "or goes to, and the first was assumed. Set its standard_name to "
            "'wind_from_direction' or 'wind_to_direction'."
        )
    return said == {"to"}


def _texts(obj: xr.Dataset | xr.DataArray) -> list[str]:
    """Return the attributes in words, with the key of those such as ``direction_convention``."""
    return [
        (f"{key}: {value} convention" if re.search("(?i)convention$", str(key)) else value)
        .lower()
        .replace("_", " ")
        for key, value in obj.attrs.items()
        if isinstance(value, str) and key not in _NO_DESCRIPTION
    ]


def _senses(texts: Iterable[str]) -> set[str]:
    text = "\n".join(texts)
    return {sense for sense, words in (("to", _TO), ("from", _FROM)) if words.search(text)}


def _is_about_wind_direction(clause: str) -> bool:
    is_other = "wind" not in clause and re.search("current|wave|swell|drift", clause)
    return "direction" in clause and not (is_other or re.search("component|positive", clause))
