"""Converting rows from one task to another, by what the two declare. Nothing is guessed."""

import numpy as np

from .. import checks
from ..checks import Floats
from .space import Space


def positions(then: Space, now: Space, source: str) -> list[int]:
    """Return where `then` has each float of `now`: by name if both have names, or else in order.

    `then` may lack a conditional gene, whose position is given as `len(then)`.
    """
    if then.names and now.names:
        at = {now.names[j]: len(then) for j in np.flatnonzero(now.conditional)}
        at |= {name: j for j, name in enumerate(then.names)}
        if lacking := [name for name in now.names if name not in at]:
            raise ValueError(
                f"{source} lacks the {now.unit}{'s' * (len(lacking) > 1)} {checks.few(lacking)}; "
                f"it has {checks.few(then.names)}"
            )
        return [at[name] for name in now.names]
    if len(then) != len(now):
        raise ValueError(f"{source} has {len(then):,} {now.unit}s, but the task needs {len(now):,}")
    return list(range(len(now)))


def axes(then: Space, now: Space, source: str) -> list[int]:
    """As `positions`, for niches. Descriptors may be renamed, as long as none has moved."""
    if then.names and now.names and set(then.names) != set(now.names):
        pairs = zip(then.names, now.names, strict=False)
        moved = any(new in then.names and new != old for old, new in pairs)
        if moved or len(then) != len(now):
            raise ValueError(
                f"{source} has the descriptors {checks.few(then.names)}, "
                f"but the task has {checks.few(now.names)}"
            )
        return list(range(len(now)))
    return positions(then, now, source)


def converted(rows: Floats, then: Space, now: Space, source: str, *, strict: bool) -> Floats:
    """Convert rows from `then` to `now`. Unless `strict`, a choice that `now` lacks becomes -1."""
    if then.holds != now.holds:
        raise ValueError(
            f"the solutions of {source} are {then.holds}, but this task's are {now.holds}"
        )
    places, rows = positions(then, now, source), then.blanked(rows)
    if len(then) in places:
        rows = np.pad(rows, [(0, 0), (0, 1)], constant_values=np.nan)
    rows = rows.take(places, axis=1)
    for j, k in enumerate(places if then.choices or now.choices else ()):
        before, after = then.choices.get(k), now.choices.get(j)
        is_value = (before and not then.shows_indices) or (after and not now.shows_indices)
        if not (is_value or (before and after)):
            continue  # both functions see the same number
        present = ~np.isnan(rows[:, j])
        numbers, inverse = np.unique(rows[present, j], return_inverse=True)
        values = [before.values[int(n)] for n in numbers] if before else numbers.tolist()
        if after:
            found = [after._spellings.of_equal(value) for value in values]
            if strict and -1 in found:
                raise ValueError(
                    f"{source}: {now.label(j)} is {checks.short(values[found.index(-1)])}, "
                    f"not one of [{checks.few(after.values)}]"
                )
            values = found
        values = [value if isinstance(value, int | float) else np.nan for value in values]
        rows[present, j] = np.array(values)[inverse]
    rows = now.filled(rows)
    for row, j in np.argwhere(np.isnan(rows))[:1] if strict else ():
        raise ValueError(f"{source}: solution {row} has no value for {now.label(j)}")
    return now.adopted(rows, then)
