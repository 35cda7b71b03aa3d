"""What `fit` and `compare` share: finding the records, and reporting what was set aside."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from windstat._core.arrays.arguments import whole_number
from windstat._core.arrays.sectors import sector_centres
from windstat._core.labelled.blocks import apply_cells
from windstat._core.labelled.chunks import is_lazy, with_whole
from windstat._core.labelled.coords import with_coords_of
from windstat._core.labelled.names import SECTOR_ATTRS
from windstat._core.labelled.results import make_result
from windstat._core.labelled.source import Source, find_polar, find_speed
from windstat._core.labelled.time import time_dim
from windstat._distributions.kernels.gather import CALM, EXCLUDED, MISSING, TALLY_SIZE, VALID


@dataclass(frozen=True)
class Output:
    """An array with a row for each cell or sector, and perhaps one more dimension."""

    dtype: DTypeLike = np.float64
    axis: tuple[str, int] | None = None


@dataclass(frozen=True)
class Records:
    """The speed, then the direction if there are sectors, and the dimension to reduce."""

    series: tuple[xr.DataArray, ...]
    dim: Hashable
    sectors: int | None

    @classmethod
    def find(
        cls, obj: xr.Dataset | xr.DataArray, dim: Hashable, sectors: int | None, source: Source
    ) -> "Records":
        """Find the wind and its time dimension."""
        if sectors is None:
            speed = find_speed(obj, **source)
            return cls((speed,), time_dim(speed, dim), None)
        sectors = whole_number("sectors", sectors, minimum=1)
        wind = find_polar(obj, **source)
        return cls((wind.speed, wind.direction), time_dim(wind.speed, dim), sectors)

    @property
    def is_split_in_time(self) -> bool:
        """Whether any series has several chunks along time."""
        return any(is_lazy(array) and len(array.chunksizes[self.dim]) > 1 for array in self.series)

    def apply_whole(
        self, function: Callable[..., Any], outputs: Sequence[Output]
    ) -> tuple[xr.DataArray, ...]:
        """Like `apply`, to each cell's whole record, rechunked within bounds if need be."""
        length = (self.sectors or 1) * sum(out.axis[1] if out.axis else 1 for out in outputs)
        whole = [with_whole(array, self.dim, bytes_per_cell=8 * length) for array in self.series]
        return self.apply(function, outputs, whole, self.dim)

    def apply(
        self,
        function: Callable[..., Any],
        outputs: Sequence[Output],
        arrays: Sequence[xr.DataArray],
        dim: Hashable,
    ) -> tuple[xr.DataArray, ...]:
        """Call ``function(sectors, *arrays)``, which returns `outputs`, the count and the tally.

        They have no coordinates until `result` gathers them, as labelling each one takes longer
        than fitting a small network.
        """
        rows = {} if self.sectors is None else {"sector": self.sectors}
        axes = [rows | dict([out.axis] if out.axis else []) for out in (*outputs, Output())]
        sizes: dict[Hashable, int] = {name: size for one in axes for name, size in one.items()}
        speed = self.series[0]
        for name in sizes:
            if name in speed.dims or (name in speed.coords and self.dim not in speed[name].dims):
                raise ValueError(
                    f"The result needs a dimension {name!r}, and the records use that name. "
                    f"Rename theirs, as in .rename({name}='my_{name}')."
                )
        return apply_cells(
            partial(function, self.sectors),
            *(xr.DataArray(array.variable) for array in arrays),
            dtypes=[*(out.dtype for out in outputs), np.int64, np.int64],
            core_dims=[[dim]] * len(arrays),
            new_dims=[*map(list, axes), ["tally"]],
            sizes={**sizes, "tally": TALLY_SIZE},
        )

    def result(
        self,
        kind: str,
        variables: dict[str, xr.DataArray],
        count: xr.DataArray,
        tally: xr.DataArray,
        settings: dict[str, Any],
    ) -> xr.Dataset:
        """Return a result that holds `variables` and accounts for every sample."""
        counted = {name: xr.DataArray(array) for name, array in self._counts(count, tally).items()}
        counted["count"] = with_coords_of(counted["count"], self.series[0])
        result = make_result(kind, variables | counted, {**settings, "sectors": self.sectors})
        if self.sectors is not None:
            result.coords["sector"] = ("sector", sector_centres(self.sectors), SECTOR_ATTRS)
        return result

    def _counts(self, count: xr.DataArray, tally: xr.DataArray) -> dict[str, xr.Variable]:
        valid, calm, missing, excluded = (
            tally.variable[..., column] for column in (VALID, CALM, MISSING, EXCLUDED)
        )
        if self.sectors is None:
            counts = {"count": (valid, "samples used, calms included")}
        else:
            size = count.variable
            counts = {
                "frequency": (share(size, size.sum("sector")), "share of the samples in sectors"),
                "count": (size, "samples used in the sector"),
                "calm_count": (calm, "samples of zero speed"),
            }
        counts |= {
            "calm_fraction": (share(calm, valid), "share of the speeds that are zero"),
            "missing_count": (missing, "missing samples"),
            "excluded_count": (excluded, "sentinels and impossible values"),
        }
        return {
            name: xr.Variable(values.dims, values.data, {"long_name": long_name, "units": "1"})
            for name, (values, long_name) in counts.items()
        }


def share(part: xr.Variable, whole: xr.Variable) -> xr.Variable:
    """Divide counts, giving NaN and no warning where there are none."""
    return part / whole.copy(data=np.where(whole.data > 0, whole.data, np.nan))
