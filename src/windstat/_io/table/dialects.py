"""The ways in which a line is cut into cells."""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise

_QUOTED = r'"(?:[^"]|"")*"'
# "Wind speed" is one name, and a unit in brackets stays with its name.
_WORD = rf"{_QUOTED}|(?i:wind (?=speed|dir|gust))?\S+(?:\s[(\[][^)\]]*[)\]])?"
_STAMP = (
    r"\d+[-/.]\w+[-/.]\d+ +\d\d?:[\d:.]+(?: ?[AaPp][Mm]\b)?(?: ?(?:UTC|Z|[-+]\d\d:\d\d))?(?!\S)"
)
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_MOST_LINES_IN_CELL = 8


@dataclass(frozen=True)
class Dialect:
    """Cells are parted by a `separator`, or else are the matches of `cell` among spaces."""

    separator: str = ""
    cell: re.Pattern[str] | None = None

    def split(self, line: str) -> list[str]:
        """Cut a line into trimmed cells."""
        if self.cell is not None:
            return [_unquoted(cell) for cell in self.cell.findall(line)]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]

    def split_with_gaps(self, line: str, full_line: str) -> list[str] | None:
        """Cut a line that leaves cells blank, given one that fills them all; None if unclear."""
        assert self.cell is not None
        spans = [cell.span() for cell in self.cell.finditer(full_line)]
        cells = [""] * len(spans)
        one_space = re.findall(rf"(?:^| )({self.cell.pattern}|)(?= |$)", line)
        if len(one_space) == len(spans) and "  " not in full_line:
            return [_unquoted(cell) for cell in one_space]
        for cell in self.cell.finditer(line):
            under = [i for i, (a, b) in enumerate(spans) if a < cell.end() and cell.start() < b]
            if len(under) != 1 or cells[under[0]] or "  " not in line:
                return None
            cells[under[0]] = _unquoted(cell[0])
        return cells


DIALECTS = (
    *(Dialect(separator) for separator in "\t;,|"),
    Dialect(cell=re.compile(_WORD)),
    Dialect(cell=re.compile(f"{_STAMP}|{_WORD}")),
    Dialect(cell=re.compile(r"\S+(?: \S+)*")),
)


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def join_broken_cells(lines: list[str]) -> None:
    """Put a quoted cell that holds line breaks on one line, and keep the lines' numbers."""
    odd = [number for number, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    for start, end in pairwise(odd):
        if end - start < _MOST_LINES_IN_CELL and _OPENS_QUOTE.search(lines[start]):
            lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)
