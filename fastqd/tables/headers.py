"""Finding columns by their names."""

import functools
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from .. import checks
from ..problem.spellings import as_cell, folded, from_cell
from . import tools

_OPTUNAS_OWN = {"number", "value", "state", "duration", "datetime_start", "datetime_complete"}
_BEFORE_NICHE = {"", "Unnamed: 0", "number", "parent", "status", "seconds"}
_BEFORE_NICHE |= {"mate", "entered", "error", "mutation"}


class Header:
    """The names of a table's columns. `owner` is what messages call the header."""

    def __init__(self, names: Sequence[str], owner: str) -> None:
        self.names, self.owner = names, owner
        self._exact: dict[str, list[int]] = defaultdict(list)
        for k, name in enumerate(names):
            self._exact[name].append(k)

    @functools.cached_property
    def _folded(self) -> dict[str, list[int]]:
        columns = defaultdict(list)
        for k, name in enumerate(self.names):
            columns[folded(name)].append(k)
        return columns

    @functools.cached_property
    def tool(self) -> tools.Tool:
        """The tool whose marks this header has."""
        marked = (t for t in tools.TOOLS if t.marks and all(map(self.like, t.marks)))
        return tools.FASTQD if self.users_from else next(marked, tools.UNKNOWN)

    @property
    def is_fastqds(self) -> bool:
        return self.tool.name == tools.FASTQD.name

    @functools.cached_property
    def users_from(self) -> int | None:
        """In a table that fastqd wrote, the first column whose name is not reserved; else None."""
        first = next((k for k, name in enumerate(self.names) if name not in _BEFORE_NICHE), None)
        if first is not None and self.names[first] == "niche" and "fitness" not in self._exact:
            return first + 1  # objectives stand in place of the fitness
        pairs = enumerate(itertools.pairwise(map(folded, self.names)))
        return next((k + 1 for k, pair in pairs if pair == ("niche", "fitness")), None)

    def is_bookkeeping(self, k: int, key: str, tool: tools.Tool) -> bool:
        """Whether column `k`, which would be the info `key`, is the tool's own."""
        if self.users_from is not None and k >= self.users_from:
            return not key
        return bool(re.fullmatch(tool.own, key.lower(), re.DOTALL))

    @functools.cached_property
    def is_escaped(self) -> bool:
        """Whether the names may be as an export writes them, with "'=a" for "=a"."""
        return all(as_cell(from_cell(name)) == name for name in self.names)

    def _exactly(self, name: str) -> list[int]:
        is_escaped = (cell := as_cell(name)) != name and cell in self._exact and self.is_escaped
        return self._exact.get(cell if is_escaped else name, [])

    def find(self, name: str) -> list[int]:
        """Return the columns called `name`, matching loosely only if none matches exactly."""
        loosely = (self._folded.get(folded(spell(name))) for spell in (str, as_cell))
        return self._exactly(name) or next(filter(None, loosely), [])

    def like(self, pattern: str) -> list[int]:
        """As `find`, for a regular expression in lower case."""
        fits = re.compile(pattern).fullmatch
        exact = [k for name in filter(fits, self._exact) for k in self._exact[name]]
        return exact or [k for name in filter(fits, self._folded) for k in self._folded[name]]

    def prefix_of(self, names: Sequence[str], prefixes: Sequence[str], unit: str) -> str | None:
        """Return the prefix under which the header has the most `names`, or None if it has none."""
        if "" in prefixes and sorted(names) == sorted(self.names):  # as in a solution's dict
            return ""
        counts = {p: sum(map(bool, self.each([p + name for name in names]))) for p in prefixes}
        whole = [prefix for prefix in prefixes if counts[prefix] == len(names)]
        if "" in whole and self.is_fastqds:
            return ""
        if "" in whole and len(whole) > 1 and _OPTUNAS_OWN.issuperset(names):
            whole.remove("")
        if len(whole) > 1:
            raise self.has_both(whole[0] + names[0], whole[1] + names[0], f"a {unit}")
        return max(whole or prefixes, key=counts.__getitem__) if any(counts.values()) else None

    def each(self, names: list[str]) -> list[list[int]]:
        """Return the columns of each name, without mistaking one of `names` for another."""
        if all(found := list(map(self._exactly, names))):
            return found
        # The column "a" is no loose match for the name "A" if "a" is declared too.
        alike = Counter(map(folded, names))
        return [self.find(n) if alike[folded(n)] == 1 else self._exactly(n) for n in names]

    def numbered(self, stem: str) -> list[int]:
        """The columns stem_0, stem_1 and so on, as fastqd and pyribs export them."""
        joint = "_" if self.users_from else "[ _-]?"
        columns = self.like(rf"{re.escape(folded(stem))}{joint}\d{{1,9}}")
        found = sorted((int(re.findall(r"\d+", self.names[k])[-1]), k) for k in columns)
        for expected, (number, _) in enumerate(found, start=min(found[0][0], 1) if found else 0):
            if number != expected:
                fault = "lacks" if number > expected else "repeats"
                raise ValueError(f"{self.owner} {fault} {stem}_{min(number, expected)}")
        return [column for _, column in found]

    def only_counts(self) -> bool:
        """Whether the header only counts its columns, as pandas and R do for a plain array."""
        names = self.names[self.has_row_numbers() :]
        return any(
            all(name == f"{letter}{j}" for j, name in enumerate(names, first))
            for letter, first in (("", 0), ("V", 1))
        )

    def has_row_numbers(self) -> bool:
        return len(self.names) > 1 and bool(re.fullmatch(tools.ROW_NUMBERS, folded(self.names[0])))

    def lacks(self, names: Sequence[str], unit: str) -> ValueError:
        return ValueError(
            f"{self.owner} lacks the {unit if len(names) == 1 else unit + 's'} "
            f"{checks.few(names)}; its columns are {checks.few(self.names)}"
        )

    def has_both(self, one: str, other: str, what: str) -> ValueError:
        return ValueError(
            f"{self.owner} has both {checks.short(one)} and {checks.short(other)}, and either "
            f"could be {what}; keep one of them"
        )
