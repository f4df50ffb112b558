"""Tables in text files, as programs, spreadsheets and people write them.

A table is some lines of title, perhaps a header, and equally long rows. Whatever could be read
in two ways is refused, with its line.
"""

import itertools
import re
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import checks
from ..problem.spellings import as_cell, folded, number_in
from .cells import QUOTED, Quoted
from .cells import rows as rows_in
from .headers import Header
from .table import MISSING, Table, is_array

_HEADER_WITHIN = 50  # the header must lie within this many rows, apart from comments
_CELL_BYTES = 100  # memory per cell, as a text in a row and a column and then as a number
_LARGE = 10**7  # in a text of more letters than this, the cells are counted first
_SAMPLE = 200  # lines that decide the separator
_COMMENT = re.compile(r"\s*(#(?!(N/A|NV|[A-Z/0]+[!?]))|%|//)")  # but not a spreadsheet's #DIV/0!
_NUMBERED = re.compile(r"([a-z_.]+?)[ _-]?(\d{1,9})")  # a stem and a number
_TELLING = re.compile(r"(?i)fitness|objective|(solution|centroid)[ _-]?\w")  # surely a header
_NUMERIC_LINE = re.compile(r"""[\s,;|"'.+\u2212-]*\d[\d\s,;|"'.eEdD+\u2212-]*""")

Names = Sequence[str]
Row = tuple[int, list[str]]  # a line's number, and its cells
Test = Callable[[str], object]  # whether a cell is one of a column's values


class Sought:
    """The columns that are wanted of a file.

    Args:
        names: The columns' names, which may follow any of the `prefixes`.
        stems: What may stand before a column's number, in place of a name.
        texts: By position among the `names`, a test for each column that does not hold numbers.
    """

    def __init__(self, names: Names, prefixes: Names, stems: Names, texts: dict[int, Test]) -> None:
        self.names, self.count, self.stems, self.texts = names, len(names), stems, texts
        spelled = {p + name: j for p in prefixes for j, name in enumerate(names)}
        self._exact = spelled | {as_cell(name): j for name, j in spelled.items()}
        self._folded = {folded(name): j for name, j in self._exact.items()}

    def among(self, cells: list[str]) -> dict[int, int]:
        """For each cell that names a wanted column, that column's position among the `names`."""
        found = (self._exact.get(c, self._folded.get(folded(c))) for c in cells)
        if named := {k: j for k, j in enumerate(found) if j is not None}:
            return named
        matches = enumerate(_NUMBERED.fullmatch(cell.strip().lower()) for cell in cells)
        numbered = {k: int(match[2]) for k, match in matches if match and match[1] in self.stems}
        # "Solution 1" alone is more likely a title.
        return numbered if len(numbered) >= min(2, self.count) else {}


class _Layout(NamedTuple):
    separator: str
    header: Row  # has no cells if the file has no header
    rows: list[Row]  # all that lies under the header
    wanted: dict[int, Test | None]  # the wanted columns; a column of numbers has no test


def read(text: str, source: str, sought: Sought) -> Table:
    """Read a table by a header that names sought columns, or else as rows of mostly numbers."""
    if len(text) > _LARGE:
        checks.memory(_CELL_BYTES * sum(map(text.count, ",;\t| \n")), f"reading {source}")
    layout = _by_names(text, sought) or _by_numbers(text, source, sought)
    line, names = layout.header
    rows = _data(layout, source)
    if rows and _is_padded(layout, rows[0][1]):
        for _, cells in (layout.header, *rows):
            cells[:] = [cell if isinstance(cell, Quoted) else cell.strip() for cell in cells]
    header = Header(names, f"the header of {source}, in line {line}," if names else source)
    columns = list(zip(*(cells for _, cells in rows), strict=True)) or [()] * len(names)
    return Table(header, columns, source, [line for line, _ in rows], layout.separator)


def _is_padded(layout: _Layout, first: list[str]) -> bool:
    """Whether the blanks around cells belong to the separator, as in ", "."""
    numbers = [first[k] for k, test in layout.wanted.items() if not test]
    names = layout.header[1][1:]
    padded = [name for name in names if name != name.strip() and not isinstance(name, Quoted)]
    return 2 * len(padded) > len(names) or any(cell != cell.strip() for cell in numbers)


def _by_names(text: str, sought: Sought) -> _Layout | None:
    declared = re.match(r"(?i)sep=(.)[\r\n]", text)  # Excel's line
    marks = declared[1] if declared else ",;\t| " if sought.stems else ",;\t"
    candidates = [(*_best_header(text, mark, sought), mark) for mark in marks]
    (count, _), (line, names), separator = max(candidates, key=lambda candidate: candidate[0])
    if not count:
        return None
    if len(names) == 1 and separator == "," and not sought.texts:
        separator = "\t"  # in a single column, a comma may mark decimals
    rows = [row for row in rows_in(text, separator) if row[0] > line]
    if not (rows and all(len(cells) == len(names) and cells[-1].strip() for _, cells in rows)):
        names = _trimmed(names)  # unless a last column has values, but no name
    # R's write.table numbers the rows, in a column that its header leaves out.
    counted = (len(c) == len(names) + 1 and c[0] == str(i) for i, (_, c) in enumerate(rows, 1))
    if separator in " \t" and all(counted):
        names.insert(0, "")
    wanted = {k: sought.texts.get(j) for k, j in sought.among(names).items()}
    return _Layout(separator, (line, names), rows, wanted)


def _best_header(text: str, separator: str, sought: Sought) -> tuple[tuple[int, bool], Row]:
    """Return a rank and the row that names most sought columns. In a tie, comments rank lower."""
    best: tuple[tuple[int, bool], Row] = (0, False), (0, [])
    above: Row = 0, []
    seen = 0
    for line, cells in rows_in(text, separator):
        is_comment = bool(_COMMENT.match(cells[0])) and not sought.among(cells[:1])
        seen += not is_comment
        has_data = any(number_in(cell) is not None for cell in cells[:100])
        if seen > _HEADER_WITHIN or (has_data and best[0][0] >= sought.count):
            break
        cells = _uncommented(cells, separator) if is_comment else cells
        for name, cell in zip(above[1] if not best[0][0] else (), cells, strict=False):
            if is_array(cell) and folded(name) in sought.stems:
                return (sought.count, True), above
        # A title may mention the genes too, so the lower of two rows is the header. But where
        # no gene is a number, the lower may be a row of values.
        rank = len(set(sought.among(cells).values())), not is_comment
        wins_ties = not has_data and len(sought.texts) < sought.count
        if rank[0] and (rank > best[0] or (rank == best[0] and wins_ties)):
            best = rank, (line, cells)
        above = line, cells
    return best


def _by_numbers(text: str, source: str, sought: Sought) -> _Layout:
    """Find the layout from the data: the last lines' separator, and the first row of numbers."""
    text = re.sub(r" # (?<=[^\r\n] # )[^\r\n]*", "", text.rstrip("\x1a"))
    unbroken = re.sub(QUOTED, lambda cell: " ".join(cell[0].split()), text)
    lines = [line for line in unbroken.replace("\r", "\n").split("\n") if line.strip(' \t\xa0,;|"')]
    sample = [line.partition("#")[0] for line in lines if not _COMMENT.match(line)][-_SAMPLE:]
    if not sample:
        raise ValueError(f"{source} is empty")
    sample = list(filter(_NUMERIC_LINE.fullmatch, sample)) or sample[-1:]
    separator = _separator(sample, one_column=sought.count == 1)
    if separator == " " and (";" in text or "," in text):  # as MATLAB ends a row
        text = re.sub(r"[;,][ \t]*+(?![^\r\n])", "", text)
    rows = [(n, _trimmed(cells)) for n, cells in rows_in(text, separator)]
    rows = [(n, cells) for n, cells in rows if cells]
    filled = [i for i, (_, cells) in enumerate(rows) if not _COMMENT.match(cells[0])]
    usual = len(_trimmed(next(rows_in(sample[-1], separator), (0, []))[1]))
    first = next((i for i in filled if not _is_title(rows[i][1], usual)), None)
    if first is None:
        raise ValueError(
            f"{source} has no header with the columns {checks.few(sought.names)}, and no rows of "
            f"numbers; line {rows[-1][0] if rows else 1} is {checks.short(lines[-1])}"
        )
    above, rows = rows[max(first - 2, 0) : first], [rows[i] for i in filled if i >= first]
    width = len(rows[0][1])
    # The header is the lower of two lines, unless only the upper is surely a header: the lower may
    # then hold units or dashes.
    for line, names in sorted(above[::-1], key=lambda row: not any(map(_TELLING.search, row[1]))):
        names = [name.strip(" \t'") for name in _uncommented(names, separator)]
        if len(names) == width - 1 and f'"{names[0]}"' in text[:10_000]:  # R's write.table
            names.insert(0, "")
        if len(names) == width or (len(names) > width and separator != " "):
            rows = [(n, cells + [""] * (len(names) - len(cells))) for n, cells in rows]
            return _Layout(separator, (line, names), rows, {})
    if separator != " " and len(rows) > 1 and _is_numbered_header(rows, source):
        return _Layout(separator, rows[0], rows[1:], {})
    return _Layout(separator, (0, []), rows, {})


def _trimmed(cells: list[str]) -> list[str]:
    """Remove the empty cells at the end of a row."""
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _uncommented(cells: list[str], separator: str) -> list[str]:
    """Remove a row's comment mark, as numpy.savetxt writes a header as a comment."""
    first = cells[0].lstrip("#%/ ")
    return [first, *cells[1:]] if first or separator != " " else cells[1:]


def _is_title(cells: list[str], usual: int) -> bool:
    """Whether a row is a title. A damaged first row must not pass for one and be dropped."""
    cells = [cell.strip() for cell in cells]
    others = [cell for cell in cells if number_in(cell) is None and not MISSING.fullmatch(cell)]
    if _is_units(cells):
        return True
    if len(others) == len(cells):
        return not all(re.fullmatch(r".?[-+.,]?\d*[.,]\d\S*|[-+]?\d\S*", c) for c in cells)
    words = [c for c in others if re.search(r"[^\W\d]", c) and not re.search(r"\d[.,]\d", c)]
    return len(cells) != usual and len(words) >= len(cells) - len(others)


def _is_units(cells: list[str]) -> bool:
    """Whether a row is units, like "m, kg, -, 1/s": a word, but no number and no NA but a dash."""
    other = [cell for cell in cells if cell.strip("-[]()")]
    numeric = any(
        number_in(c) is not None or MISSING.fullmatch(c) or re.search(r"[.,]\d", c) for c in other
    )
    return not numeric and any(re.search(r"[^\W\d]|%|°", cell) for cell in other)


def _is_numbered_header(rows: list[Row], source: str) -> bool:
    """Whether the first row is 0, 1, 2, ..., as pandas names the columns of a plain array."""
    line, cells = rows[0]
    if not Header([cell.strip() for cell in cells], source).only_counts():
        return False
    if cells[0].strip():  # no column of row numbers gives the header away
        others = itertools.chain.from_iterable(cells for _, cells in rows[1:_SAMPLE])
        if any(re.fullmatch(r"\s*[-+]?\d+\s*", cell) for cell in others):
            return False
        warnings.warn(
            f"{source}, line {line}: took {checks.short(','.join(cells))} for the names of the "
            "columns. If it is a row, write it with decimals, or put a header above it.",
            stacklevel=2,
        )
    return True


def _separator(sample: list[str], one_column: bool) -> str:
    lines = [re.sub(r'"[^"]*"', "0", line).strip().rstrip(";,|") for line in sample]
    text = "\n".join(lines)
    for separator in ";|":
        if separator in text:
            return separator
    blanks_between = re.search(r"[^\s,][^\S\n]+[^\s,]", text)
    if "," in text and not blanks_between:
        return " " if one_column and _has_decimal_commas(lines) else ","
    if "\t" in text and not re.search(r"\t\t|\S +\S", text):
        return "\t"
    if blanks_between and re.search(r",\s|\..*,.*\.", text):  # blanks inside a cell
        return ","
    return " " if blanks_between or any(line.rstrip().endswith(";") for line in sample) else ","


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as "0,05" are surely single numbers, and no pairs of whole ones."""
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in lines):
        return False
    telling = (re.search(r"^[^,]*$|,0\d|,\d{4}|[eE]|^-0,", line) for line in lines)
    return any(telling) or all(line.startswith("0,") for line in lines)


def _data(layout: _Layout, source: str) -> list[Row]:
    """The rows that hold values, all equally wide."""
    (_, names), wanted = layout.header, layout.wanted
    width = len(names or layout.rows[0][1])
    tests = {k: test for k, test in wanted.items() if test}
    numeric, kept = wanted.keys() - tests.keys(), []

    def has_values(cells: list[str]) -> bool:
        return bool(tests) and all(k < len(cells) and test(cells[k]) for k, test in tests.items())

    for line, cells in layout.rows:
        is_all_values = len(tests) == width == len(cells) and has_values(cells)
        if not any(map(str.strip, cells)):
            if is_all_values:
                raise ValueError(
                    f"{source}, line {line} is either empty or a solution of empty values; "
                    "remove it, or add a column that numbers the rows"
                )
            continue
        if [cells[0].lstrip("\ufeff"), *cells[1:width]] == names and not is_all_values:
            continue  # files that were joined end to end repeat the header
        # A full row may start like a comment: with a choice such as "#fff", or with a note.
        is_full = 0 not in numeric and len(cells) == width > 1
        if _COMMENT.match(cells[0]) and not is_full and not (0 in tests and tests[0](cells[0])):
            continue
        if width - 1 in numeric and len(cells) >= width and " # " in cells[width - 1]:
            cells[width - 1 :] = [cells[width - 1].partition(" # ")[0]]
        kept.append((line, cells[:width] if cells[width : width + 1] == ["#"] else cells))
    # A row may leave out notes at its end. If numbers stand there, its cells may have shifted.
    ends = (number_in(cells[width - 1]) for _, cells in kept if len(cells) >= width)
    fewest = max(wanted) + 1 if wanted and all(end is None for end in ends) else width
    for line, cells in kept:
        if len(cells) < fewest or any(map(str.strip, cells[width:])):
            model = "the header" if names else f"line {kept[0][0]}"
            hint = f". A text that holds {layout.separator!r} must stand in double quotes"
            raise ValueError(
                f"{source}, line {line}: {len(cells)} values, but {model} has {width}"
                + (hint if tests and len(cells) > width else "")
            )
        cells[width:] = []
        cells += [""] * (width - len(cells))
    # A row with proper choices is a damaged one, and must not be dropped as a row of units.
    if kept and not (has_values(top := kept[0][1]) and any(top[k].strip() for k in tests)):
        units = [top[k].strip() for k in numeric]
        are_dashes = bool(units) and all(unit and not unit.strip("-") for unit in units)
        if all(number_in(cell) is None for cell in top) if are_dashes else _is_units(units):
            del kept[0]
    return kept
