"""Arguments that several plots take."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from windstat._core.labelled.source import Source


def take_source(options: dict[str, Any]) -> Source:
    """Remove the arguments that say where the wind is from `options`, and return them."""
    return cast(
        Source, {name: options.pop(name) for name in Source.__annotations__ if name in options}
    )


def increasing(name: str, values: ArrayLike) -> np.ndarray:
    """Return `values` if they are a rising list of speeds."""
    array = np.asarray(values)
    numbers = array.dtype.kind in "fiu" and array.ndim == 1 and array.size > 0
    if not (numbers and array[0] >= 0 and (np.diff(array.astype(float)) > 0).all()):
        raise ValueError(f"{name} must be rising speeds in m/s, as in [2, 4, 8]; got {values!r}.")
    return array[np.isfinite(array)].astype(np.float64)
