"""What the caller of `read` has settled, so that the reader need not work it out."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal


@dataclass(frozen=True)
class Options:
    """The checked arguments of `read`. An empty tuple of column names means: find them."""

    speed: tuple[str, ...] = ()
    direction: tuple[str, ...] = ()
    u: tuple[str, ...] = ()
    v: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    station: tuple[str, ...] = ()
    units: str | None = None
    direction_units: str | None = None
    missing: tuple[str, ...] = ()
    dayfirst: bool | None = None
    time_format: str | None = None
    timezone: tzinfo | None = None
    duplicates: str = "raise"
    takes_corrections: bool = False
    files: str = "auto"
    member: str | None = None
    encoding: str | None = None
    height: float | Literal["all"] | None = None
    north: str = "auto"
    crs: str | None = None
    provider: str | None = None


def no_such_height(height: float, known: Iterable[float]) -> str:
    """Return the message for a height that a file lacks."""
    listed = ", ".join(f"{value:g}" for value in sorted(set(known)))
    if not listed:
        return "height= does not apply, as the file does not say at what height its wind is."
    return f"There is no wind at height={height:g}. The heights are {listed} m."
