"""From the bounds that a user gives, or that a run's settings record, to a `Space`."""

import itertools
import math
from collections.abc import Iterator, Mapping, MappingView, Sequence
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from . import unbounded
from .conditions import ConditionalSpace
from .embedding import Embedding, EmbeddingSpace
from .objects import space as object_space
from .objects.declaration import AS_SAVED, Objects
from .space import WHOLE, Field, Space
from .spellings import native
from .variables import Choice, Integer, Normal, Permutation, Real, Variable

Entry = Variable | tuple[float, float] | Sequence[float] | None
BoundsLike = ArrayLike | Variable | Objects | Embedding | Sequence[Entry] | Mapping[str, Entry]

_KINDS = {kind.__name__: kind for kind in (Real, Integer, Choice, Permutation, Normal, Embedding)}
_MOST = {"gene": checks.MAX_GENES, "descriptor": checks.MAX_DESCRIPTORS}
_CHECKS = {"gene": checks.gene_bounds, "descriptor": checks.descriptor_bounds}


def declared(declaration: Any, bounds: Floats) -> Any:
    """Return the bounds as a user would have passed them, from a saved declaration if any."""
    if declaration is None:
        return bounds
    if declaration == [[WHOLE, Objects.__name__]]:
        return AS_SAVED
    entries = [kind and _rebuilt(kind, arguments) for _, kind, *arguments in declaration]
    names = [name for name, *_ in declaration]
    if names == [WHOLE]:
        return entries[0]
    return entries if names[0] is None else dict(zip(names, entries, strict=True))


def _rebuilt(kind: str, arguments: list[Any]) -> Any:
    keywords = arguments.pop() if isinstance(arguments[-1], dict) else {}
    return _KINDS[kind](*arguments, **keywords)


def genes_of(bounds: Any) -> Space:
    if isinstance(bounds, Objects):
        return object_space.space_of(bounds)
    if isinstance(bounds, Embedding):
        raise TypeError("bounds is an Embedding, which can only be the whole of descriptor_bounds")
    if isinstance(bounds, Variable):
        if not bounds.shape:
            raise TypeError(
                f"bounds is one gene, {bounds}; give it a shape, or put it in a list or a dict"
            )
        return _space_of([bounds], [WHOLE], "gene")
    return _parse(bounds, "bounds", "gene")


def descriptors_of(bounds: Any) -> Space:
    if isinstance(bounds, Embedding):
        return EmbeddingSpace(bounds)
    return _parse(bounds, "descriptor_bounds", "descriptor")


def fixed_at(space: Space, reach: Floats, order: list[int], names: Sequence[str] | None) -> Space:
    """Return the descriptors in `order`, under `names`, with learned ranges fixed at `reach`."""
    entries = space.entries or [None] * len(space)
    fixed = [entries[j] or Real(*reach[j].tolist()) for j in order]
    if not names:
        return descriptors_of(fixed if space.fields else reach[order])
    return descriptors_of(dict(zip(names, fixed, strict=True)))


def _parse(given: Any, name: str, unit: str) -> Space:
    for low, high in ("lb", "ub"), ("low", "high"):  # SciPy's Bounds, Gymnasium's Box
        if hasattr(given, low) and hasattr(given, high) and not isinstance(given, Variable):
            given = np.column_stack(np.broadcast_arrays(getattr(given, low), getattr(given, high)))
    names = tuple(map(native, given)) if isinstance(given, Mapping) else None
    for key in names or ():
        if not isinstance(key, str) or not key.strip():
            raise TypeError(f"the keys of {name} must be names, as text; got {key!r}")
    if names is not None or isinstance(given, Iterator | MappingView):
        given = list(itertools.islice(given if names is None else given.values(), _MOST[unit] + 1))
    checks.count(length_hint(given), f"the length of {name}", least=0, most=_MOST[unit])
    listed = isinstance(given, list | tuple)
    if not names and not (
        listed and any(isinstance(entry, Variable | Objects | Embedding | None) for entry in given)
    ):
        return Space(_CHECKS[unit](given), unit=unit)
    labels = map(repr, names) if names else range(len(given))
    entries = [_entry(e, f"{name}[{label}]", unit) for e, label in zip(given, labels, strict=True)]
    return _space_of(entries, names or [None] * len(entries), unit)


def _space_of(entries: Sequence[Variable | None], names: Sequence[str | None], unit: str) -> Space:
    fields, total = [], 0
    for name, entry in zip(names, entries, strict=True):
        shape = entry.shape if entry else ()
        fields.append(Field(name, entry, slice(total, total := total + math.prod(shape)), shape))
    checks.count(total, "the number of genes in bounds", most=checks.MAX_GENES)
    bounds = np.empty((total, 2))
    for _, entry, genes, _ in fields:
        bounds[genes, 0], bounds[genes, 1] = _ends_of(entry)
    space = firsts = Space(bounds, tuple(fields), unit)
    if space.arrays:  # check only each array's first gene, as there may be millions
        singles = (f._replace(genes=slice(j, j + 1), shape=()) for j, f in enumerate(fields))
        firsts = Space(bounds[[field.genes.start for field in fields]], tuple(singles), unit)
    _CHECKS[unit](np.where(firsts.learned[:, None], [0, 1], firsts.reach), firsts.label)
    return ConditionalSpace(space) if firsts.conditional.any() else space


def _ends_of(entry: Variable | None) -> Any:
    """Return the low and the high bound. A `Normal`'s are arrays, too far apart to be reached."""
    if isinstance(entry, Normal):
        reach = unbounded.FARTHEST * entry.sigma
        return (entry.mean - reach).ravel(), (entry.mean + reach).ravel()
    if isinstance(entry, Permutation | Choice):
        return 0, (entry.n if isinstance(entry, Permutation) else len(entry.values)) - 1
    return (entry.low, entry.high) if entry else (np.nan, np.nan)


def _entry(entry: Any, name: str, unit: str) -> Variable | None:
    if entry is None and unit == "gene":
        raise ValueError(f"{name} is None; only a descriptor's range can be learned")
    if unit != "gene" and isinstance(entry, Variable) and (entry.shape or type(entry) is Normal):
        raise TypeError(
            f"{name} is {entry}, which can only be genes. A descriptor is a (low, high) pair, "
            "None, or a Real, an Integer or a Choice without a shape."
        )
    if unit != "gene" and getattr(entry, "when", None):
        raise TypeError(f"{name} has a condition, but when= is only for genes")
    if isinstance(entry, Variable | None):
        return entry
    if isinstance(entry, Objects):
        raise TypeError(f"{name} is Objects, which can only be the whole of bounds")
    if isinstance(entry, Embedding):
        raise TypeError(f"{name} is an Embedding, which can only be the whole of descriptor_bounds")
    try:
        low, high = entry
        return Real(low, high)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be a (low, high) pair, or a kind of gene such as Integer; got "
            f"{checks.short(entry)} ({error})"
        ) from None
