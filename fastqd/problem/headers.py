"""Which columns of a table hold the genes or the descriptors. Names are never guessed."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import Any
from unicodedata import normalize

from .. import checks
from .spellings import as_cell

# What may stand before a gene's name: nothing, or what Optuna, Ray Tune and scikit-learn write.
GENE_PREFIXES = "", "params_", "config/", "param_", "solution_"
DESCRIPTOR_PREFIXES = "", "user_attrs_", "descriptor_", "measures_"
ROW_NUMBERS = re.compile(r"|#|unnamed: 0|index|id|row|niche", re.IGNORECASE)

_OPTUNAS_OWN = {"number", "value", "state", "duration", "datetime_start", "datetime_complete"}


def check_keys(found: Collection[Any], wanted: Collection[Any], owner: str) -> None:
    found_keys, wanted_keys = set(found), set(wanted)
    if found_keys == wanted_keys:
        return
    faults = []
    if lacking := [key for key in wanted if key not in found_keys]:
        faults.append(f"lacks {checks.few(lacking)}")
    if extra := [key for key in found if key not in wanted_keys]:
        faults.append(f"has the extra {'key' if len(extra) == 1 else 'keys'} {checks.few(extra)}")
    raise ValueError(f"{owner} {' and '.join(faults)}; its keys must be [{checks.few(wanted)}]")


def folded(name: str) -> str:
    """Without the differences of case, blanks and accents' encoding that editors bring in."""
    return normalize("NFC", name).strip().strip("\ufeff").casefold()


class Header:
    """The names of a table's columns. `owner` is what messages call it."""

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

    def __contains__(self, name: str) -> bool:
        return bool(self.find(name))

    @property
    def is_fastqds(self) -> bool:
        """Whether it heads one of fastqd's tables: of elites, of trials or of a re-evaluation."""
        marks = ("niche", "fitness"), ("parent", "status", "fitness"), ("niche_before",)
        return any(all(name in self._exact for name in names) for names in marks)

    def find(self, name: str) -> list[int]:
        """The columns of that name. It is looked for loosely only if none has it exactly."""
        cell = as_cell(name)
        return (
            self._exact.get(name)
            or self._exact.get(cell)
            or self._folded.get(folded(name))
            or self._folded.get(folded(cell), [])
        )

    def named(self, names: Sequence[str], prefixes: Sequence[str], unit: str) -> list[int]:
        """The column of each name, all behind the same prefix. Empty if none of them is there."""
        if "" in prefixes and sorted(names) == sorted(self.names):  # as in a solution's dict
            return [self._exact[name][0] for name in names]
        found = {prefix: self._find_all([prefix + name for name in names]) for prefix in prefixes}
        whole = [prefix for prefix in prefixes if all(found[prefix])]
        if "" in whole and self.is_fastqds:
            whole = [""]
        elif "" in whole and len(whole) > 1 and _OPTUNAS_OWN.issuperset(names):
            whole.remove("")
        if len(whole) > 1:
            raise ValueError(
                f"{self.owner} has both {checks.short(whole[0] + names[0])} and "
                f"{checks.short(whole[1] + names[0])}; keep one column for each {unit}"
            )
        best = found[whole[0]] if whole else max(found.values(), key=lambda f: sum(map(bool, f)))
        if not any(best):
            return []
        if lacking := [name for name, columns in zip(names, best, strict=True) if not columns]:
            raise self.lacks(lacking, unit)
        for name, columns in zip(names, best, strict=True):
            if len(columns) > 1:
                raise ValueError(f"{self.owner} repeats the {unit} {checks.short(name)}")
        return [columns[0] for columns in best]

    def _find_all(self, names: list[str]) -> list[list[int]]:
        # Of the names "=a" and "'=a", an export writes the first just as the second is declared.
        if all(as_cell(name) in self._exact for name in names):
            return [self._exact[as_cell(name)] for name in names]
        # The column "a" is no loose match for the name "A" if "a" is declared too.
        alike = Counter(map(folded, names))
        return [
            self.find(name) if alike[folded(name)] == 1 else self._exact.get(name, [])
            for name in names
        ]

    def lacks(self, names: Sequence[str], unit: str) -> ValueError:
        return ValueError(
            f"{self.owner} lacks the {unit if len(names) == 1 else unit + 's'} "
            f"{checks.few(names)}; its columns are {checks.few(self.names)}"
        )

    def numbered(self, stem: str) -> list[int]:
        """The columns stem_0, stem_1 and so on, as fastqd and pyribs export them."""
        pattern = numbered_pattern(stem)
        matches = (pattern.fullmatch(folded(name)) for name in self.names)
        found = sorted((int(match[1]), column) for column, match in enumerate(matches) if match)
        for expected, (number, _) in enumerate(found, start=min(found[0][0], 1) if found else 0):
            if number > expected:
                raise ValueError(f"{self.owner} lacks {stem}_{expected}")
            if number < expected:
                raise ValueError(f"{self.owner} repeats {stem}_{number}")
        return [column for _, column in found]


def numbered_pattern(stem: str) -> re.Pattern[str]:
    return re.compile(re.escape(folded(stem)) + r"[ _-]?(\d{1,9})")
