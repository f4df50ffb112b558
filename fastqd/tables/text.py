"""Tables of numbers in text files, as programs, spreadsheets and people write them.

A table is some lines of title, perhaps a header, and equally long rows. Whatever could be read
in two ways is refused, with its line.
"""

import array
import math
import re
import reprlib
import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..checks import Floats
from ..problem.spellings import THOUSANDS, number_in
from .cells import QUOTED
from .cells import rows as rows_in

_SAMPLE = 200  # lines that decide the separator
COMMENT = re.compile(r"#(?!(N/A|NV|[A-Z/0]+[!?]))|%|//")  # but not a spreadsheet's #DIV/0!
_NUMERIC_LINE = re.compile(r"""[\s,;|"'.+\u2212-]*\d[\d\s,;|"'.eEdD+\u2212-]*""")
MISSING = re.compile(r"na|<na>|n/a|null|none|#\S+[!?]|#n/a|#nv|\?|-+", re.IGNORECASE)
_TELLING = re.compile(
    r"fitness|objective|(solution|centroid)[ _-]?\w", re.IGNORECASE
)  # in a header
_QUOTED_CELL = re.compile(rf"(?<![^,;\t|\n]){QUOTED}(?![^,;\t|\n])")
_INNER_BREAK = "\x1e"  # stands for a line break inside a cell


class TextTable:
    """The lines of `text`, sorted into header and rows. Cells become numbers only in `numbers`.

    Args:
        source: The file's name, for messages.
        one_column: Whether one column is expected, so that "0,5" can be a number.

    Attributes:
        names: The header's cells, or None.
        width: The number of columns.
        separator: None for blanks.
    """

    def __init__(self, text: str, source: str, *, one_column: bool) -> None:
        self.source = source
        filled = [row for row in _numbered_lines(text) if row[1].strip(' \t\xa0,;|"')]
        self._rows = [row for row in filled if not COMMENT.match(row[1].lstrip())]
        if not self._rows:
            raise ValueError(f"{source} is empty")
        sample = [line.partition("#")[0] for _, line in self._rows[-_SAMPLE:]]
        sample = list(filter(_NUMERIC_LINE.fullmatch, sample)) or sample[-1:]
        self.separator = _separator(sample, one_column)
        usual = len(self._cells(sample[-1]))

        titles = (self._is_title(self._cells(line), usual) for _, line in self._rows)
        first = next((i for i, is_title in enumerate(titles) if not is_title), None)
        if first is None:
            raise ValueError(
                f"{source} has no rows of numbers; line {self._rows[-1][0]} is "
                f"{reprlib.repr(self._rows[-1][1])}"
            )
        self._rows = self._rows[first:]
        self.width = len(self._cells(self._rows[0][1]))
        self.names: list[str] | None = None
        self._find_header([line for n, line in filled if n < self.first_line])

    @property
    def first_line(self) -> int:
        return self._rows[0][0]

    @property
    def lines(self) -> list[int]:
        return [number for number, _ in self._rows]

    def __len__(self) -> int:
        return len(self._rows)

    def _cells(self, line: str, keep: int = 0) -> list[str]:
        """Without the empty cells at the end, apart from those among the first `keep`."""
        if " #" in line:
            line = re.sub(r" # .*", "", line)
        if self.separator is None:
            cells = line.replace('"', " ").rstrip(" \t;,").split()
        elif '"' in line:
            _, cells = next(rows_in(line, self.separator), (0, []))
        else:
            cells = line.split(self.separator)
        while len(cells) > keep and not cells[-1].strip():
            cells.pop()
        return cells

    def _is_title(self, cells: list[str], usual: int) -> bool:
        """A damaged first row must not pass for a title, and be dropped without a word."""
        cells = [cell.strip() for cell in cells]
        data = [number_in(c) is not None or bool(MISSING.fullmatch(c)) for c in cells]
        words = [
            cell
            for cell, is_data in zip(cells, data, strict=True)
            if not is_data and re.search(r"[^\W\d]", cell) and not re.search(r"\d[.,]\d", cell)
        ]
        if is_units(cells):
            return True
        if not any(data):
            return not all(re.fullmatch(r".?[-+.,]?\d*[.,]\d\S*|[-+]?\d\S*", c) for c in cells)
        return len(cells) != usual and len(words) >= sum(data)

    def _find_header(self, above: list[str]) -> None:
        # A line of units or dashes may stand under the header.
        for line in sorted(above[:-3:-1], key=lambda line: not _TELLING.search(line)):
            names = [name.strip(" \t'") for name in self._cells(line.lstrip(" #%"))]
            if len(names) == self.width - 1 and line.startswith('"'):  # as from R's write.table
                names.insert(0, "")
            if len(names) == len(self._cells(self._rows[0][1], keep=len(names))):
                self.names, self.width = names, len(names)
                # Files that were joined end to end repeat it.
                self._rows = [row for row in self._rows if row[1].lstrip("\ufeff") != line]
                return
        if self.separator and len(self._rows) > 1:
            self._find_numbered_header()

    def _find_numbered_header(self) -> None:
        """pandas calls the columns of a plain array 0, 1, 2, and so on."""
        number, line = self._rows[0]
        cells = [cell.strip() for cell in self._cells(line)]
        indexed = len(cells) > 1 and not cells[0]
        if cells[indexed:] != [str(j) for j in range(self.width - indexed)]:
            return
        if not indexed:
            others = (cell for _, row in self._rows[1:_SAMPLE] for cell in self._cells(row))
            if any(re.fullmatch(r"\s*[-+]?\d+\s*", cell) for cell in others):
                return
            warnings.warn(
                f"{self.source}, line {number}: took {reprlib.repr(line)} for the names of the "
                "columns. If it is a row, write it with decimals, or put a header above it.",
                stacklevel=2,
            )
        self.names, self._rows = cells, self._rows[1:]

    def counts_rows(self) -> bool:
        """Whether the first column runs 0, 1, 2 or 1, 2, 3."""
        column = [number_in(self._cells(line)[0]) for _, line in self._rows[:_SAMPLE]]
        return column in (list(range(len(column))), list(range(1, len(column) + 1)))

    def numeric_columns(self) -> list[int]:
        """Those that hold a number somewhere near the top, unlike a column of notes."""
        rows = [self._cells(line)[: self.width] for _, line in self._rows[:_SAMPLE]]
        return sorted({j for row in rows for j, c in enumerate(row) if number_in(c) is not None})

    def numbers(self, columns: Sequence[int]) -> Floats:
        """These columns, which must hold finite numbers. The others may hold anything."""
        return numbers_of(self.source, self.separator, self._picked(columns), columns)

    def _picked(self, columns: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        for number, line in self._rows:
            cells = self._cells(line, keep=self.width)
            if len(cells) != self.width:
                raise ValueError(
                    f"{self.source}, line {number}: {reprlib.repr(line)} has {len(cells)} "
                    f"values, but line {self.first_line} has {self.width}"
                )
            yield number, [cells[j] for j in columns]


def numbers_of(
    source: str,
    separator: str | None,
    rows: Iterable[tuple[int, list[str]]],
    columns: Sequence[int],
    *,
    finite: bool = True,
) -> Floats:
    """`rows` gives each line's number, and its cells of these columns.

    Unless the numbers must be `finite`, a missing one is NaN.
    """
    values = array.array("d")
    marks: dict[str, tuple[int, str]] = {}  # where each decimal mark was first seen
    commas_are_decimal = separator == ";"
    for number, cells in rows:
        joined = " ".join(cells)
        for mark in ".,":
            if mark not in marks and mark in joined:
                marks[mark] = number, next(cell.strip() for cell in cells if mark in cell)
        if not commas_are_decimal and "," in joined:
            commas_are_decimal = any(
                "," in cell and not THOUSANDS.fullmatch(cell.strip()) for cell in cells
            )
        values.extend(_row(source, number, cells, columns, plain="_" not in joined, finite=finite))
    if len(marks) == 2:
        raise ValueError(
            "{}: line {} has the decimal point of {!r}, but line {} has the comma of {!r}. "
            "Use one decimal mark, and none for thousands.".format(source, *marks["."], *marks[","])
        )
    if "," in marks and not commas_are_decimal:
        raise ValueError(
            "{}, line {}: the comma in {!r} could mark decimals or thousands. "
            "Use a decimal point, and no mark for thousands.".format(source, *marks[","])
        )
    return np.frombuffer(values).reshape(-1, len(columns))


def _row(
    source: str, line: int, cells: list[str], columns: Sequence[int], plain: bool, finite: bool
) -> list[float]:
    try:
        if plain and math.isfinite(sum(row := list(map(float, cells)))):
            return row
    except ValueError:
        pass
    row = []
    for column, cell in zip(columns, cells, strict=True):
        value = number_in(cell)
        if not finite and (not cell.strip() or MISSING.fullmatch(cell.strip())):
            value = math.nan
        if value is None or (finite and not math.isfinite(value)):
            found = reprlib.repr(cell.strip()) if cell.strip() else "an empty cell"
            raise ValueError(
                f"{source}, line {line}, column {column + 1}: {found} is not a finite number"
            )
        row.append(value)
    return row


def is_units(cells: list[str]) -> bool:
    """Such as "m, kg, -, 1/s": no number, no missing value but a dash, and some word."""
    other = [cell for cell in cells if cell.strip("-[]()")]
    numeric = any(
        number_in(c) is not None or MISSING.fullmatch(c) or re.search(r"[.,]\d", c) for c in other
    )
    return not numeric and any(re.search(r"[^\W\d]|%|°", cell) for cell in other)


def _numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """A quoted cell that spans several lines stays in the one on which it starts."""
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if '"' in text:
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _INNER_BREAK), text)
    number = 1
    for line in text.split("\n"):
        yield number, line
        number += 1 + line.count(_INNER_BREAK)


def _separator(sample: list[str], one_column: bool) -> str | None:
    lines = [re.sub(r'"[^"]*"', "0", line).strip().rstrip(";,|") for line in sample]
    text = "\n".join(lines)
    for separator in ";|":
        if separator in text:
            return separator
    blanks_between = re.search(r"[^\s,][^\S\n]+[^\s,]", text)
    if "," in text and not blanks_between:
        return None if one_column and _has_decimal_commas(lines) else ","
    if "\t" in text and not re.search(r"\t\t|\S +\S", text):
        return "\t"
    if blanks_between and re.search(r",\s|\..*,.*\.", text):  # blanks inside a cell
        return ","
    if not blanks_between and not any(line.rstrip().endswith(";") for line in sample):
        return ","  # one column
    return None


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as "0,05" are surely single numbers, and no pairs of whole ones."""
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in lines):
        return False
    telling = r"^[^,]*$|,0\d|,\d{4}|[eE]|^-0,"
    return any(re.search(telling, line) for line in lines) or all(
        line.startswith("0,") for line in lines
    )
