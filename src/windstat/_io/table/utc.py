"""Bringing a table's times to UTC, from whichever place states their zone."""

import math
from datetime import UTC, tzinfo

import numpy as np

from windstat._io.table import cells, stamps, zones
from windstat._io.table.body import Body
from windstat._io.table.columns import listing
from windstat._io.table.preamble import Facts, zone_in_preamble
from windstat._io.table.times import Times


def in_utc(body: Body, times: Times, stations: np.ndarray, facts: Facts) -> np.ndarray | None:
    """Return the times in UTC, or None if their zone is unknown.

    A row's own offset comes first. Then come the caller's zone, the one in the columns' names, a
    column of zones, the preamble and the provider's habit.
    """
    if times.local.dtype.kind != "M":
        return None
    header = " ".join(text for column in times.columns for text in column.texts)
    sources, offsets = {"the header": zones.mentioned_zone(header)}, times.offsets
    if not (body.options.timezone or sources["the header"]) and np.isnan(offsets).all():
        sources["a column"], offsets = _zone_column(body)
    sources["the preamble"] = zone_in_preamble(body.layout.preamble, facts)
    sources["the provider"] = body.layout.provider.zone
    if (marked := np.isfinite(offsets)).all():
        body.log.infer("time zone", "from each row")
        return stamps.after(times.local, -offsets)
    zone = body.options.timezone or body.log.first("time zone", sources)
    if zone is None and np.isnan(offsets).all():
        return None
    if zone is None and not offsets[marked].any() and times.at_midnight[~marked].all():
        zone = UTC  # a bare date among times in UTC
    if zone is None:
        raise ValueError(
            f"Some times in {listing(times.columns)} have no zone, or one with several meanings "
            "such as CST. Pass timezone=, as in 'America/Chicago' or '-06:00'."
        )
    by_zone = zones.to_utc(np.where(marked, stamps.NO_TIME, times.local), zone, stations)
    return np.where(marked, stamps.after(times.local, -offsets), by_zone)


def _zone_column(body: Body) -> tuple[tzinfo | None, np.ndarray]:
    """Return the one zone in a column of zones, or else each row's fixed offset."""
    offsets = np.full(len(body), np.nan)
    for column in body.layout.having("zone")[:1]:
        found = {text: zones.parse_zone(text) for text in set(body[column])}
        if len(set(found.values())) == 1:
            return found.popitem()[1], offsets
        fixed = {text: zone.utcoffset(None) if zone else None for text, zone in found.items()}
        seconds = {text: math.inf if d is None else d.total_seconds() for text, d in fixed.items()}
        if any(found.values()):
            offsets = cells.each(body[column], seconds.__getitem__)
    return None, offsets
