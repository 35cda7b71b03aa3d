"""Loading the cells of a table's chosen columns, as text."""

import csv
import io
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from windstat._io.table import cells
from windstat._io.table.columns import Column
from windstat._io.table.layout import Layout, is_blank

_SUMMARY = re.compile(
    r"(grand)?totals?|sum(me|ma|mary)?|gesamt|mean|average|avg|mittel(wert)?|moyenne|median?"
    r"|m(ax|in)(imum)?|count|std(ev)?|end(of)?(data|file)?"
)


def load(layout: Layout, columns: Iterable[Column], note: Callable[[str], None]) -> pd.DataFrame:
    """Return the cells of `columns`, keyed by their index, with line numbers as the row labels."""
    numbers = _row_numbers(layout, note)
    lines = [layout.lines[number] for number in numbers]
    width, separator = len(layout.columns), layout.dialect.separator
    if not separator:
        lines, separator = _with_tabs(layout, numbers, lines), "\t"
    # Two more columns than the header names catch rows that are too long.
    spare = [width, width + 1]
    header = separator.join(map(str, range(width + len(spare))))
    try:
        frame = pd.read_csv(
            io.BytesIO("\n".join([header, *lines]).encode()),
            sep=separator,
            usecols=sorted({column.index for column in columns} | set(spare)),
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            quoting=csv.QUOTE_MINIMAL if layout.dialect.separator else csv.QUOTE_NONE,
        )
    except pd.errors.ParserError:
        frame = pd.DataFrame()
    if len(frame) != len(lines):
        unclosed = next((n for n in numbers if layout.lines[n].count('"') % 2), numbers[0])
        raise ValueError(f"A quotation mark on line {unclosed + 1} is never closed.")
    frame = frame.set_axis(np.array(numbers) + 1).rename(columns=int)
    _check_width(frame, spare, separator)
    return frame.drop(columns=spare)


def _row_numbers(layout: Layout, note: Callable[[str], None]) -> list[int]:
    """List the lines of data: not blank ones, a repeated header or the totals at the end."""
    lines = layout.lines
    above = set(lines[: layout.start])
    numbers = [
        number
        for number, line in enumerate(lines[layout.start :], layout.start)
        if (line[:1].isalnum() or not is_blank(line)) and line not in above
    ] or [layout.start]
    while len(numbers) > 1 and _is_summary(layout, lines[numbers[-1]]):
        if re.search(r"\d", lines[numbers[-1]]):
            note(f"Line {numbers[-1] + 1} sums up the table, and was left out.")
        numbers.pop()
    return numbers


def _is_summary(layout: Layout, line: str) -> bool:
    usual = {cell for row in layout.sample[:1] for cell in row}
    words = (cells.squash(cell) for cell in layout.dialect.split(line) if cell not in usual)
    return any(_SUMMARY.fullmatch(word) for word in words)


def _with_tabs(layout: Layout, numbers: list[int], lines: list[str]) -> list[str]:
    """Rewrite rows that are parted by spaces, where a blank cell would shift its neighbours."""
    width, dialect = len(layout.columns), layout.dialect
    rows = [dialect.split(line) for line in lines]
    full = next((line for line, row in zip(lines, rows, strict=True) if len(row) == width), None)
    for position, row in enumerate(rows):
        if len(row) == width:
            continue
        mended = dialect.split_with_gaps(lines[position], full) if full else None
        is_cut_short = position == len(rows) - 1 and full and len(row) < width
        if (
            mended is None
            and (is_cut_short or not cells.is_value(row[0]))
            and not any(map(cells.is_value, row[width:]))
        ):
            mended = row if is_cut_short else [" ".join(row)]
        if mended is None:
            raise ValueError(
                f"Line {numbers[position] + 1} has {len(row)} cells between its spaces, and the "
                f"header has {width}. Fill the gaps, or save the table with commas or tabs."
            )
        rows[position] = mended
    return ["\t".join(row) for row in rows]


def _check_width(frame: pd.DataFrame, spare: list[int], separator: str) -> None:
    for index in spare:
        filled = cells.each(frame[index], lambda text: bool(text.strip()), bool)
        if filled.any():
            cause = " Decimal commas need semicolons or quotes." if separator == "," else ""
            raise ValueError(
                f"A row has more cells than the header has names: "
                f"{cells.first_cell(frame[index], filled)} is under none.{cause}"
            )
