"""A text table whose header names its columns. Its cells may hold texts, choices and arrays."""

from collections.abc import Iterable, Sequence

from ..checks import Floats
from ..problem.headers import Header, folded, numbered_pattern
from ..problem.space import Space
from ..problem.spellings import as_cell, number_in
from ..problem.user_rows import Naming
from ..problem.user_tables import Table, is_array
from .cells import rows as rows_in
from .text import COMMENT, is_units, numbers_of

_HEADER_WITHIN = 50  # rows, apart from comments

Row = tuple[int, list[str]]  # a line's number, and its cells


class NamedTable(Table):
    holds_text = True

    def __init__(self, header: Header, rows: list[Row], source: str, separator: str) -> None:
        super().__init__(header, (), source, [line for line, _ in rows])
        self._rows, self.separator = rows, separator

    def column(self, k: int) -> list[str]:
        return [cells[k] for _, cells in self._rows]

    def numbers(self, columns: Sequence[int], *, finite: bool = True) -> Floats:
        for k in columns:
            if is_array(self._rows[0][1][k]):
                raise ValueError(
                    f"{self.place(0)}: the column {self.name(k)} holds arrays, not single numbers"
                )
        picked = ((line, [cells[k] for k in columns]) for line, cells in self._rows)
        return numbers_of(self.source, self.separator, picked, columns, finite=finite)


def read(text: str, source: str, space: Space, namings: Iterable[Naming]) -> NamedTable | None:
    """None if no row near the top names a gene or descriptor in one of these namings."""
    wanted = _Wanted(space, namings)
    candidates = [(*_best_header(text, mark, wanted), mark) for mark in ",;\t| "]
    (count, _), (line, names), separator = max(candidates, key=lambda candidate: candidate[0])
    if not count:
        return None
    if len(names) == 1 and separator == "," and not space.choices:
        separator = "\t"  # in a single column, a comma may mark decimals
    while not names[-1].strip():
        names.pop()
    rows = [row for row in rows_in(text, separator) if row[0] > line]
    if separator in " \t" and _has_row_names(rows, len(names)):
        names.insert(0, "")
    header = Header(names, f"the header of {source}, in line {line},")
    return NamedTable(header, _data(rows, _Columns(names, wanted), source), source, separator)


class _Wanted:
    """Tells which gene or descriptor, if any, a cell of a header is meant to name."""

    def __init__(self, space: Space, namings: Iterable[Naming]) -> None:
        self.space, namings = space, list(namings)
        prefixes = [prefix for naming in namings for prefix in naming.prefixes]
        names = {
            prefix + name: j for j, name in enumerate(space.names or ()) for prefix in prefixes
        }
        self._names = names | {as_cell(name): j for name, j in names.items()}
        self._folded = {folded(name): j for name, j in self._names.items()}
        self.stems = tuple(stem for naming in namings for stem in naming.stems)
        self._patterns = list(map(numbered_pattern, self.stems))

    def named(self, cell: str) -> int | None:
        return self._names[cell] if cell in self._names else self._folded.get(folded(cell))

    def numbered(self, cell: str) -> int | None:
        if (cell := folded(cell)).startswith(self.stems):
            for pattern in self._patterns:
                if match := pattern.fullmatch(cell):
                    return int(match[1])
        return None

    def count(self, cells: list[str]) -> int:
        named = set(map(self.named, cells)) - {None} if self._names else set()
        numbered = set(map(self.numbered, cells)) - {None}
        # "Solution 1" alone is more likely a title.
        return max(len(named), len(numbered) if len(numbered) >= min(2, len(self.space)) else 0)


def _best_header(text: str, separator: str, wanted: _Wanted) -> tuple[tuple[int, bool], Row]:
    """The row that names most, with its rank: how many it names, and whether it is no comment."""
    best: tuple[tuple[int, bool], Row] = (0, False), (0, [])
    above: Row = 0, []
    seen, space = 0, wanted.space
    for line, cells in rows_in(text, separator):
        is_comment = bool(COMMENT.match(cells[0].lstrip())) and wanted.named(cells[0]) is None
        seen += not is_comment
        has_data = any(number_in(cell) is not None for cell in cells[:100])
        if seen > _HEADER_WITHIN or (has_data and best[0][0] >= len(space)):
            break
        if is_comment:  # as numpy.savetxt writes a header
            first = cells[0].lstrip("#%/ ")
            cells = [first, *cells[1:]] if first or separator != " " else cells[1:]
        for name, cell in zip(above[1], cells, strict=False):
            if folded(name) in wanted.stems and is_array(cell) and not best[0][0]:
                return (len(space), True), above
        # A title may mention the genes too, so the lower of two rows is the header. But where
        # all genes are choices, the lower may be a row of values.
        rank = wanted.count(cells), not is_comment
        wins_ties = not has_data and len(space.choices) < len(space)
        if rank[0] and (rank > best[0] or (rank == best[0] and wins_ties)):
            best = rank, (line, cells)
        above = line, cells
    return best


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R's write.table numbers the rows, in a column that its header leaves out."""
    return all(
        len(cells) == width + 1 and cells[0] == str(i) for i, (_, cells) in enumerate(rows, 1)
    )


class _Columns:
    """Which columns of a header are wanted, and what their cells must look like."""

    def __init__(self, names: Sequence[str], wanted: _Wanted) -> None:
        self.names, self.width = list(names), len(names)
        named = {k: j for k, name in enumerate(names) if (j := wanted.named(name)) is not None}
        numbered = {
            k: j for k, name in enumerate(names) if (j := wanted.numbered(name)) is not None
        }
        genes, choices = named or numbered, wanted.space.choices
        self.last = max(genes, default=0)
        self.choices = {k: choices[j] for k, j in genes.items() if j in choices}
        self.numeric = genes.keys() - self.choices.keys()

    def names_choices(self, cells: list[str]) -> bool:
        """Whether there are choices, and the row has one of its values for each."""
        return bool(self.choices) and all(
            k < len(cells) and choice._spellings.of_cell(cells[k])
            for k, choice in self.choices.items()
        )

    def is_header(self, cells: list[str]) -> bool:
        """Files that were joined end to end repeat it."""
        if cells[0].lstrip("\ufeff") != self.names[0] or cells[1 : self.width] != self.names[1:]:
            return False
        return bool(self.numeric) or not self.names_choices(cells)

    def is_comment(self, cells: list[str]) -> bool:
        """A full row may start like one: with a choice such as "#fff", or with a note."""
        if not COMMENT.match(cells[0].lstrip()):
            return False
        may_be_row = len(cells) == self.width and (self.width > 1 or self.names_choices(cells))
        return 0 in self.numeric or not may_be_row

    def is_units(self, cells: list[str]) -> bool:
        """A row with proper choices is a damaged one, and must not be dropped without a word."""
        if self.names_choices(cells) and any(cells[k].strip() for k in self.choices):
            return False
        units = [cells[k].strip() for k in self.numeric]
        if units and all(unit and not unit.strip("-") for unit in units):
            return all(number_in(cell) is None for cell in cells)
        return is_units(units)

    def without_comment(self, cells: list[str]) -> list[str]:
        """Without a comment at the row's end."""
        end = self.width - 1
        if end in self.numeric and len(cells) > end and " # " in cells[end]:
            return [*cells[:end], cells[end].partition(" # ")[0]]
        return cells[: self.width] if cells[self.width : self.width + 1] == ["#"] else cells


def _data(rows: list[Row], columns: _Columns, source: str) -> list[Row]:
    """The rows that hold values, each as wide as the header."""
    kept, width = [], columns.width
    for line, cells in rows:
        if any(map(str.strip, cells)):
            if not columns.is_header(cells) and not columns.is_comment(cells):
                kept.append((line, columns.without_comment(cells)))
        elif len(columns.choices) == width == len(cells) and columns.names_choices(cells):
            raise ValueError(
                f"{source}, line {line} is either empty or a solution of empty values; "
                "remove it, or add a column that numbers the rows"
            )
    # A row may leave out notes at its end. If numbers stand there, its cells may have shifted.
    ends = (cells[width - 1] for _, cells in kept if len(cells) >= width)
    fewest = width if any(number_in(cell) is not None for cell in ends) else columns.last + 1
    for line, cells in kept:
        if len(cells) < fewest or any(map(str.strip, cells[width:])):
            raise ValueError(
                f"{source}, line {line}: {len(cells)} values, but the header has {width}"
            )
        cells[width:] = []
        cells += [""] * (width - len(cells))
    if kept and columns.is_units(kept[0][1]):
        del kept[0]
    if not kept:
        raise ValueError(f"{source} has no rows under its header")
    return kept
