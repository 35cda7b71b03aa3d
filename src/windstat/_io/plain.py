"""Text files that are rows of bare numbers."""

import os
import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from windstat._io import limits
from windstat._io.decoding import decode_lines
from windstat._io.table.cells import UNREADABLE, number


def read_lines(path: str | os.PathLike[str], encoding: str | None) -> list[str]:
    """Return the lines of a text file."""
    file = Path(path).expanduser()
    limits.check_size("The file", file.stat().st_size)
    warn = partial(warnings.warn, stacklevel=4)
    return decode_lines(file.read_bytes(), encoding, warn)[0]


def row_of_numbers(line: str) -> np.ndarray | None:
    """Return the numbers of a line, or None if it holds anything else.

    Commas part the numbers where nothing else does, and are decimal commas otherwise.
    """
    line = line.replace('"', "").strip(" \t,;")
    commas_part = re.search(r",\s", line) or not re.search(r"[\s;]", line)
    texts = re.split(r"\s*,\s*" if commas_part else r"\s*;\s*|\s+", line) if line else []
    try:
        return np.array(texts, float)
    except ValueError:
        values = np.array([number(text) for text in texts])
        return None if (values == UNREADABLE).any() else values


def rows_of_numbers(lines: list[str], start: int) -> list[tuple[int, np.ndarray]]:
    """Return the number and values of each line from `start` on, but for blanks and comments."""
    rows = []
    for line_number, line in enumerate(lines[start:], start + 1):
        values = np.empty(0) if line.lstrip().startswith(("#", "```")) else row_of_numbers(line)
        if values is None:
            raise ValueError(f"Line {line_number} should hold only numbers: {line.strip()[:60]!r}.")
        if values.size:
            rows.append((line_number, values))
    return rows


def as_matrix(rows: list[tuple[int, np.ndarray]], width: int) -> np.ndarray:
    """Stack rows that must each have `width` numbers."""
    for line_number, values in rows:
        if values.size != width:
            raise ValueError(f"Line {line_number} has {values.size} numbers, and needs {width}.")
    return np.array([values for _, values in rows]).reshape(-1, width)
