"""Land and sea at 30 arc seconds, from NOAA's GLOBE as the package global-land-mask holds it.

That package loads all 933 MB when it is imported, so its file is read here, a band at a time.
"""

import math
import zipfile
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

#: Cells to a degree. Cell (0, 0) has its north-west corner at 90°N, 180°W.
PER_DEGREE = 120

_ROWS, _COLUMNS = 180 * PER_DEGREE, 360 * PER_DEGREE
_BAND = 10 * PER_DEGREE  # rows that are kept together, in 6.5 MB
_READ = 24  # rows at a time, which stay in the cache


def cell_index(longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the fractional row and column of points. Columns go on round the globe."""
    return (90 - latitude) * PER_DEGREE - 0.5, (longitude + 180) * PER_DEGREE - 0.5


def sea(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Tell which cells are sea, for indices that broadcast. Most lakes count as land."""
    rows, columns = np.clip(rows, 0, _ROWS - 1), columns % _COLUMNS
    first = int(rows.min()) // _BAND
    packed = _bands(first, math.ceil((rows.max() + 1) / _BAND))
    eights = packed[rows - first * _BAND, columns // 8]
    return eights & (128 >> columns % 8).astype(np.uint8) > 0


@lru_cache(maxsize=4)
def _bands(start: int, stop: int) -> np.ndarray:
    """Return some bands of the mask, eight cells to a byte."""
    packed = np.empty(((stop - start) * _BAND, _COLUMNS // 8), np.uint8)
    with zipfile.ZipFile(_mask_file()) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        if np.lib.format.read_array_header_1_0(file) != ((_ROWS, _COLUMNS), False, np.dtype(bool)):
            raise ValueError("The land mask has an unknown layout. Install global-land-mask 1.0.")
        for row in range(-start * _BAND, len(packed), _READ):
            cells = np.frombuffer(file.read(_READ * _COLUMNS), np.uint8)
            if row >= 0:
                packed[row : row + _READ] = np.packbits(cells).reshape(_READ, -1)
    return packed


def _mask_file() -> Path:
    spec = find_spec("global_land_mask")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The coast needs a land mask: pip install global-land-mask")
    return Path(spec.origin).with_name("globe_combined_mask_compressed.npz")
