"""What the caller of `read` has settled, so that the reader need not work it out."""

from dataclasses import dataclass
from datetime import tzinfo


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
    files: str = "auto"
    member: str | None = None
    encoding: str | None = None
    provider: str | None = None
