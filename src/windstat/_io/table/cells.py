"""What the text of one cell is: a number, a date, a mark for a missing value."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

UNREADABLE = -math.inf

_MISSING = re.compile(
    r"|[-–—/*.?_x]+|m|mm|n[./]?[ad]\.?|<na>|nan|nat|null|none|nil|missing|no ?data|s/d|mq|\\n"
    r"|#(n/?[av]|[a-z/0]+[!?])"
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([,.' ])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DATE = re.compile(
    r"(?<![\d.])(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?(?!\d)|\d{4}[年년]"
    r"|\d\d?[-/. ]*[^\W\d]{3,9}[-/., ]*\d\d|\d{8}[T _]\d\d)"
    r"|[^\W\d]{3,9}\.? \d\d?,? .*\d{4}|^\d{4}[-/]\d\d$"
)
_CLOCK = re.compile(r"\d\d?:\d\d")


def tidy(text: str) -> str:
    """Trim a cell, and replace full-width and other look-alike characters by plain ones."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-")
    return text.strip()


def fold(text: str) -> str:
    """Drop letter case and accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(part for part in parts if not unicodedata.combining(part))


def squash(text: str) -> str:
    """Keep only the letters and digits of a name, without case and accents."""
    return re.sub(r"[\W_]", "", fold(text))


def is_missing(text: str) -> bool:
    """Tell whether a cell is empty or holds a usual mark for no value."""
    return _MISSING.fullmatch(tidy(text).lower()) is not None


def number(text: str) -> float:
    """Read a number with a decimal point or comma; NaN if missing, else `UNREADABLE`."""
    text = tidy(text).removeprefix("'")
    try:
        return UNREADABLE if "_" in text else float(text.replace(",", "."))
    except ValueError:
        if grouped := _GROUPED.fullmatch(text):
            return float(text.replace(grouped[1], "").replace(",", "."))
        return math.nan if is_missing(text) else UNREADABLE


def is_number(text: str) -> bool:
    """Tell whether a cell holds a finite number and nothing else."""
    return math.isfinite(number(text))


def is_date(text: str) -> bool:
    """Tell whether a cell begins with a written date, perhaps after a weekday."""
    found = _DATE.search(tidy(text))
    return (
        found is not None
        and re.fullmatch(r"([^\W\d]+\W+)?", tidy(text)[: found.start()]) is not None
    )


def is_clock(text: str) -> bool:
    """Tell whether a cell begins with a time of day."""
    return _CLOCK.match(tidy(text)) is not None


def is_value(text: str) -> bool:
    """Tell whether a cell is data, and not a name."""
    return is_number(text) or is_clock(text) or (tidy(text)[:1].isdigit() and is_date(text))


def each(
    cells: pd.Series | np.ndarray, parse: Callable[[str], Any], dtype: Any = float
) -> np.ndarray:
    """Parse every cell, calling `parse` once for each distinct text."""
    codes, texts = pd.factorize(np.asarray(cells, object))
    return np.array([parse(text) for text in texts], dtype)[codes]


def first_cell(cells: pd.Series, where: np.ndarray) -> str:
    """Describe the first of the marked cells, for a message."""
    row = int(np.argmax(where))
    return f"{cells.iloc[row].strip()[:60]!r} on line {cells.index[row]}"
