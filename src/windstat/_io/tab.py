"""WAsP's observed wind climate: the ``.tab`` file.

It has a title; latitude, longitude and height; the number of sectors, a factor for the speeds and
an offset for the directions; the sectors' frequencies in per cent; and then a line for each speed
bin, with its upper speed and its per-mille share within each sector.
"""

import os
import warnings
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from windstat._core.arrays.arguments import non_negative, positive, whole_number
from windstat._core.kernels.samples import MAX_SPEED
from windstat._core.labelled.cautions import computed
from windstat._core.labelled.cf import conforming
from windstat._core.labelled.engine import Weights
from windstat._core.labelled.names import EASTING, LATITUDE, LONGITUDE, NORTHING
from windstat._core.labelled.results import kind_of, require_kind, result_attrs
from windstat._core.labelled.source import Source, locate_wind
from windstat._core.labelled.time import time_dim
from windstat._io.atomic import replacing
from windstat._io.attributes import PLACE_ATTRS
from windstat._io.histogram import TabHistogram, only_station
from windstat._io.plain import as_matrix, read_lines, row_of_numbers, rows_of_numbers
from windstat._io.table.documents import blaming

_STANDARD_HEIGHT = 10.0
_MOST_TITLE_LINES = 10
_MOST_BINS, _MOST_SECTORS = 50, 36  # that WAsP reads


def read_tab(path: str | os.PathLike[str], *, encoding: str | None = None) -> xr.Dataset:
    """Read a WAsP ``.tab`` file as a sector table.

    Parameters
    ----------
    path : str or path
        The file.
    encoding : str, optional
        Encoding of the text.

    Returns
    -------
    Dataset
        ``wdfreq``, the share of each ``sector``, and ``wsfreq``, the share of each ``wsbin``
        within a sector, as windkit lays them out. The file's speed factor and direction offset
        are applied to the coordinates. The position is in ``lat`` and ``lon``, or in ``y`` and
        ``x`` if it cannot be in degrees, and ``height`` is in m.
    """
    with blaming(Path(path).name):
        lines = read_lines(path, encoding)
        rows = _rows_after_title(lines)
        north, east, height = as_matrix(rows[:1], 3)[0]
        histogram, offset = _parse_histogram(rows[1:])
    axes = ("lon", "lat") if abs(north) <= 90 and abs(east) <= 360 else ("x", "y")
    coords = {
        name: ((), at, PLACE_ATTRS[name]) for name, at in zip(axes, (east, north), strict=True)
    }
    coords["height"] = ((), height, {"long_name": "height above the ground", "units": "m"})
    title = " ".join(" ".join(lines[: rows[0][0] - 1]).split())
    table = histogram.as_sector_table(offset).assign_coords(coords)
    return conforming(table.assign_attrs(result_attrs("sector_table", {"description": title})))


def _rows_after_title(lines: list[str]) -> list[tuple[int, np.ndarray]]:
    numeric = (row_of_numbers(line) for line in lines[1:_MOST_TITLE_LINES])
    start = next((n for n, row in enumerate(numeric, 1) if row is not None and row.size), 1)
    rows = rows_of_numbers(lines, start)
    if len(rows) < 4 or rows[1][1].size not in (3, 4):
        raise ValueError(
            "A .tab file has a title; latitude, longitude and height; sector count, speed factor "
            "and direction offset; the sectors' frequencies; and a line for each speed bin."
        )
    for line_number, values in rows:
        if not np.isfinite(values).all():
            raise ValueError(f"Line {line_number} has a value that is missing or infinite.")
    return rows


def _parse_histogram(rows: list[tuple[int, np.ndarray]]) -> tuple[TabHistogram, float]:
    line_number, (count, factor, offset, *variant) = rows[0]
    if count < 1 or count % 1 or factor <= 0 or any(variant):
        raise ValueError(
            f"Line {line_number} needs a whole number of sectors, a speed factor above zero and a "
            "direction offset. Tables of a type other than 0 are not read."
        )
    of_sectors = as_matrix(rows[1:2], int(count))[0]
    bins = as_matrix(rows[2:], int(count) + 1)
    edges, within = np.append(0, bins[:, 0] * factor), bins[:, 1:]
    if (np.diff(edges) <= 0).any():
        line_number = rows[2 + int(np.argmax(np.diff(edges) <= 0))][0]
        raise ValueError(
            f"The bins' upper speeds must rise from above zero; see line {line_number}."
        )
    totals = within.sum(axis=0)
    if (within < 0).any() or (of_sectors < 0).any() or not (of_sectors * totals).any():
        raise ValueError("The frequencies must not be negative, nor all zero.")
    filled = totals[of_sectors > 0]
    if not any(np.allclose(filled, whole, rtol=0.02) for whole in (1000, 100, 1)):
        warnings.warn(
            f"The sectors' shares add up to between {filled.min():g} and {filled.max():g}, not "
            "1000, and were rescaled. Is the file cut short?",
            stacklevel=3,
        )
    return TabHistogram(within / np.where(totals > 0, totals, 1) * of_sectors, edges), offset


def to_tab(
    obj: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    sectors: int | None = None,
    bin_width: float | None = None,
    height: float | None = None,
    title: str | None = None,
    weights: Weights = None,
    undirected: str = "spread",
    **source: Unpack[Source],
) -> None:
    """Write one station's record, joint density or sector table as a WAsP ``.tab`` file.

    The format has no place for calms, so they join the lowest speed bin, shared among the sectors
    in proportion to their frequency. WAsP reads up to 50 bins and 36 sectors. By default the
    emptiest bins above 25 m/s are merged to keep within that; bins or sectors that were asked for
    and exceed it are written, with a warning.

    Parameters
    ----------
    path : str or path
        The file to write. An existing one is replaced only if the write succeeds.
    sectors : int, optional
        Number of sectors; 12 by default. A sector table keeps its own.
    bin_width : float, optional
        Width of the speed bins in m/s; 1 by default. A sector table keeps its own.
    height : float, optional
        Height above the ground in m. By default the coordinate ``height`` or ``sensor_height``,
        and with neither 10 m, with a warning.
    title : str, optional
        The file's first line. By default the table's description or the station's name.
    weights, undirected : optional
        For a record: as in ``jdf()``.
    speed, direction, u, v, units : optional
        Where a record's wind is, as in ``wind()``.
    """
    histogram = _histogram_of(
        obj, sectors, bin_width, {"weights": weights, "undirected": undirected, **source}
    )
    histogram = _within_limits(histogram, may_merge=bin_width is None and not _is_table(obj))
    header = [
        " ".join((title or _default_title(obj)).split()),
        "{:.10g} {:.10g} {:g}".format(*_position(obj), height_to_write(obj, height)),
        f"{histogram.shares.shape[1]} 1.00 0.00",
    ]
    of_sectors, within = histogram.normalised()
    lines = [
        *header,
        " " * 8 + "".join(f" {100 * share:9.5f}" for share in of_sectors),
        *(
            f"{upper:8.6g}" + "".join(f" {1000 * share:9.4f}" for share in row)
            for upper, row in zip(histogram.edges[1:], within, strict=True)
        ),
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\r\n")


def _is_table(obj: xr.Dataset) -> bool:
    return isinstance(obj, xr.Dataset) and {"wsfreq", "wdfreq"} <= set(obj.data_vars)


def _histogram_of(
    obj: xr.Dataset, sectors: int | None, bin_width: float | None, of_record: dict[str, Any]
) -> TabHistogram:
    if _is_table(obj):
        if sectors is not None or bin_width is not None:
            raise ValueError("A sector table keeps its own sectors and bins; pass neither.")
        return TabHistogram.of_sector_table(obj)
    count = whole_number("sectors", 12 if sectors is None else sectors, minimum=1)
    width = positive("bin_width", 1.0 if bin_width is None else bin_width)
    if kind_of(obj) in (None, "field"):
        return _count_record(obj, count, width, of_record)
    require_kind(obj, "joint_density", "sector_table", caller="to_tab")
    top = MAX_SPEED if (obj["overflow_fraction"] > 0).any() else None
    return TabHistogram.of_sector_table(
        obj.windstat.sector_table(count, bin_width=width, max_speed=top)
    )


def _count_record(
    obj: xr.Dataset, sectors: int, width: float, options: dict[str, Any]
) -> TabHistogram:
    source: Any = {name: options[name] for name in Source.__annotations__ if name in options}
    wind = locate_wind(obj, source, directional=True).template
    # "station" is all that is left of a network at one time.
    only_station(wind.sizes, {time_dim(wind)} - {"station"})
    table = obj.windstat.sector_table(
        sectors, bin_width=width, max_speed=MAX_SPEED, calm=0, **options
    )
    table = computed(table)
    if table["status"].any() or (table["calm_fraction"] == 1).any():
        raise ValueError("The station has no samples with both speed and direction.")
    if options["undirected"] == "drop" and (dropped := table["undirected_count"].item()):
        warnings.warn(f"Left out {dropped:,} speeds that have no direction.", stacklevel=4)
    return TabHistogram.of_sector_table(table).trimmed()


def _within_limits(histogram: TabHistogram, *, may_merge: bool) -> TabHistogram:
    """Keep to the size that WAsP reads, or warn that the caller's bins or sectors exceed it."""
    histogram = histogram.trimmed(least=_MOST_BINS)
    histogram = histogram.merged(_MOST_BINS) if may_merge else histogram
    bins, sectors = histogram.shares.shape
    if bins > _MOST_BINS:
        width = np.ceil(10 * histogram.edges[-1] / _MOST_BINS) / 10
        warnings.warn(
            f"WAsP reads up to {_MOST_BINS} speed bins, and these speeds fill {bins} of the width "
            f"that was asked for. For WAsP, make the table with bin_width={width:g} or more.",
            stacklevel=3,
        )
    if sectors > _MOST_SECTORS:
        warnings.warn(
            f"WAsP reads up to {_MOST_SECTORS} sectors, and {sectors} were asked for. For WAsP, "
            f"make the table with sectors={_MOST_SECTORS} or fewer.",
            stacklevel=3,
        )
    return histogram


def _single(obj: xr.Dataset, names: Iterable[Hashable]) -> float | None:
    """Return the value of the first of these variables that holds one finite number."""
    values = (
        obj[name].values.item() for name in names if name in obj.coords and obj[name].size == 1
    )
    return next((float(value) for value in values if np.isfinite(value)), None)


def _position(obj: xr.Dataset) -> tuple[float, float]:
    """Return latitude and longitude, or y and x, or zeros as WAsP writes for no position."""
    for roles in ((LATITUDE, LONGITUDE), (NORTHING, EASTING)):
        north, east = (_single(obj, role.candidates(obj.coords.to_dataset())) for role in roles)
        if north is not None and east is not None:
            return north, east - 360 * (roles[1] is LONGITUDE and east > 180)
    return 0.0, 0.0


def height_to_write(obj: xr.Dataset, given: float | None) -> float:
    """Return the height that was given, or else the one that is known, or 10 m with a warning."""
    if given is not None:
        return non_negative("height", given)
    if (known := _single(obj, ["height", "sensor_height", "heightAboveGround"])) is not None:
        return known
    warnings.warn(
        f"No height is known, so {_STANDARD_HEIGHT:g} m is written. Pass height=.", stacklevel=3
    )
    return _STANDARD_HEIGHT


def _default_title(obj: xr.Dataset) -> str:
    names = [obj[name].values.item() for name in ("name", "station") if name in obj.coords]
    return str(obj.attrs.get("description") or next(iter(names), "Wind climate"))
