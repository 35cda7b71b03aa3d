"""The highest speed of each year, and how many samples stand behind it."""

import numpy as np

from windstat._core.kernels.compile import kernel
from windstat._core.kernels.samples import is_speed


@kernel
def add_years(speed: np.ndarray, year: np.ndarray, maxima: np.ndarray, counts: np.ndarray) -> None:
    """Raise each (cell, year)'s maximum, and count its valid, missing and excluded speeds.

    A year of -1 is passed over.
    """
    for cell in range(speed.shape[0]):
        start = 0
        while start < year.size:
            stop, highest, valid, missing = start, 0.0, 0, 0
            while stop < year.size and year[stop] == year[start]:
                value = speed[cell, stop]
                highest = max(highest, value if is_speed(value) else 0.0)
                valid += is_speed(value)
                missing += value != value
                stop += 1
            if year[start] >= 0:
                maxima[cell, year[start]] = max(maxima[cell, year[start]], highest)
                own = counts[cell, year[start]]
                own[0], own[1] = own[0] + valid, own[1] + missing
                own[2] += stop - start - valid - missing
            start = stop
