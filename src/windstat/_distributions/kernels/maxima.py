"""The highest speed of each year, and how many samples stand behind it."""

import numpy as np

from windstat._core.kernels.compile import kernel
from windstat._core.kernels.samples import is_speed

HIGHEST, VALID, MISSING, EXCLUDED = range(4)
FIELDS = 4


@kernel
def add_years(speed: np.ndarray, year: np.ndarray, summary: np.ndarray) -> None:
    """Add (cell, time) speeds to a (cell, field, year) summary. A year of -1 is passed over."""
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
                fields = summary[cell, :, year[start]]
                fields[HIGHEST] = max(fields[HIGHEST], highest)
                fields[VALID] += valid
                fields[MISSING] += missing
                fields[EXCLUDED] += stop - start - valid - missing
            start = stop
