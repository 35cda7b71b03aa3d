"""Arguments that several plots take."""

from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from windstat._core.labelled.source import Source

_ALIASES = {
    "c": "color",
    "ec": "edgecolor",
    "ls": "linestyle",
    "lw": "linewidth",
    "ms": "markersize",
}


def take_source(options: dict[str, Any]) -> Source:
    """Remove the arguments that say where the wind is from `options`, and return them."""
    return cast(
        Source, {name: options.pop(name) for name in Source.__annotations__ if name in options}
    )


def require_values(obj: xr.Dataset | xr.DataArray) -> None:
    """Refuse an empty selection."""
    if empty := [dim for dim, size in obj.sizes.items() if size == 0]:
        raise ValueError(f"There is nothing to draw: {empty[0]!r} has length 0.")


def spell_out(options: dict[str, Any]) -> None:
    """Replace matplotlib's short names, which it refuses beside a default under the long one."""
    for short in _ALIASES.keys() & options.keys():
        options[_ALIASES[short]] = options.pop(short)


def increasing(name: str, values: ArrayLike) -> np.ndarray:
    """Return `values` if they are a rising list of speeds."""
    array = np.asarray(values)
    numbers = array.dtype.kind in "fiu" and array.ndim == 1 and array.size > 0
    if not (numbers and array[0] >= 0 and (np.diff(array.astype(float)) > 0).all()):
        raise ValueError(f"{name} must be rising speeds in m/s, as in [2, 4, 8]; got {values!r}.")
    return array[np.isfinite(array)].astype(np.float64)
