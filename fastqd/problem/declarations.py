"""From the bounds that a user gives, or that a run's settings record, to a `Space`."""

import dataclasses
from collections.abc import Iterator, Mapping, MappingView, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from . import gene_arrays
from .gene_arrays import WHOLE
from .objects import space as object_space
from .objects.declaration import AS_SAVED, Objects
from .space import Space
from .spellings import native
from .variables import Choice, Integer, Normal, Permutation, Real, Variable

Entry = Variable | tuple[float, float] | Sequence[float] | None
BoundsLike = ArrayLike | Variable | Objects | Sequence[Entry] | Mapping[str, Entry]

_KINDS = {kind.__name__: kind for kind in (Real, Integer, Choice, Permutation, Normal)}


def declared(declaration: Any, bounds: Floats) -> Any:
    """What a user would have passed to get a space with this declaration, or else `bounds`."""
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
    if isinstance(bounds, Variable):
        if not bounds.shape:
            raise TypeError(
                f"bounds is one gene, {bounds}; give it a shape, or put it in a list or a dict"
            )
        return _checked(gene_arrays.space_of([bounds], (WHOLE,)), checks.gene_bounds)
    return _parse(bounds, "bounds", checks.gene_bounds, _check_gene)


def _check_gene(entry: Variable | None, name: str) -> None:
    if entry is None:
        raise ValueError(f"{name} is None; only a descriptor's can be learned")


def descriptors_of(bounds: Any) -> Space:
    space = _parse(bounds, "descriptor_bounds", checks.descriptor_bounds, _check_descriptor)
    return dataclasses.replace(space, unit="descriptor")


def _check_descriptor(entry: Variable | None, name: str) -> None:
    if entry is not None and gene_arrays.needs_fields(entry):
        raise TypeError(
            f"{name} is {entry}, which can only be genes. A descriptor is a (low, high) pair, "
            "None, or a Real, an Integer or a Choice without a shape."
        )


def fixed_at(space: Space, reach: Floats, names: tuple[str, ...] | None) -> Space:
    """These descriptors under other names, with what was learned of their ranges as given."""
    entries = space.entries or [None] * len(space)
    fixed = [entry or Real(*ends) for entry, ends in zip(entries, reach.tolist(), strict=True)]
    if not names:
        return descriptors_of(fixed if space.entries else reach)
    return descriptors_of(dict(zip(names, fixed, strict=True)))


def _parse(given: Any, name: str, check: Any, check_entry: Any) -> Space:
    for low, high in ("lb", "ub"), ("low", "high"):  # SciPy's Bounds, Gymnasium's Box
        if hasattr(given, low) and hasattr(given, high) and not isinstance(given, Variable):
            given = np.column_stack(np.broadcast_arrays(getattr(given, low), getattr(given, high)))
    names = tuple(map(native, given)) if isinstance(given, Mapping) else None
    for key in names or ():
        if not isinstance(key, str) or not key.strip():
            raise TypeError(f"the keys of {name} must be names, as text; got {key!r}")
    if names is not None or isinstance(given, Iterator | MappingView):
        given = list(given if names is None else given.values())
    listed = isinstance(given, list | tuple)
    if not names and not (
        listed and any(isinstance(entry, Variable | Objects | None) for entry in given)
    ):
        return Space(check(given))
    labels = map(repr, names) if names else range(len(given))
    entries: list[Any] = []
    for entry, label in zip(given, labels, strict=True):
        entries.append(_entry(entry, f"{name}[{label}]"))
        check_entry(entries[-1], f"{name}[{label}]")
    if any(entry and gene_arrays.needs_fields(entry) for entry in entries):
        return _checked(gene_arrays.space_of(entries, names), check)
    ends = [gene_arrays.ends_of(entry) if entry else (np.nan, np.nan) for entry in entries]
    return _checked(Space(np.array(ends, float), tuple(entries), names), check)


def _checked(space: Space, check: Any) -> Space:
    check(np.where(space.learned[:, None], [0, 1], space.reach), space.label)
    return space


def _entry(entry: Any, name: str) -> Variable | None:
    if isinstance(entry, Variable | None):
        return entry
    if isinstance(entry, Objects):
        raise TypeError(f"{name} is Objects, which can only be the whole of bounds")
    try:
        low, high = entry
        return Real(low, high)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be a (low, high) pair, or a kind of gene such as Integer; got "
            f"{checks.short(entry)} ({error})"
        ) from None
