"""Named state that Python and kernels share, and that a kernel receives as one pointer.

A subclass of `Struct` declares its fields by annotation: `int`, `float`, another struct, or, with
one of the functions below as its default, an array or a step. An array's axes are numbers, names
of the struct's own integers, or names from the `sizes` that the methods are given. An array
with any other axis must be given.
"""

import ctypes
import math
import operator
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numba
import numpy as np
from numba import types

from .arrays import aligned
from .indirect import StepType, StructType, address_of

Axes = Mapping[str, int]

_SAVED_NUMBER = object()


class _Array(NamedTuple):
    axes: tuple[str | int, ...]
    dtype: Any
    fill: float | None  # None if every element is written before it is read
    saved: bool


def array(*axes: str | int, dtype: Any = np.float64, fill: float | None = 0) -> Any:
    """Declare an array that run files omit: it is given, or a resumed run would not miss it."""
    return _Array(axes, dtype, fill, False)


def saved(*axes: str | int, dtype: Any = np.float64, fill: float | None = 0) -> Any:
    """Declare an array that run files keep. A file may hold anything, so never index by it."""
    return _Array(axes, dtype, fill, True)


def saved_number() -> Any:
    """Declare an `int` or a `float` that run files keep."""
    return _SAVED_NUMBER


def step(*arguments: Any) -> Any:
    """Declare a `Step`, which is skipped if None. Its kernel takes its struct, then `arguments`."""
    return StepType(tuple(getattr(kind, "_numba_type_", kind) for kind in arguments))


class Struct:
    """Shared state. Kernels may change numbers and elements, but only Python replaces an array."""

    _numba_type_: ClassVar[Any] = StructType("Struct", ())
    _kinds: ClassVar[dict[str, Any]] = {}
    _arrays: ClassVar[dict[str, _Array]] = {}
    _saved_numbers: ClassVar[tuple[str, ...]] = ()
    _c_struct: ClassVar[Any] = ctypes.c_int64

    def __init_subclass__(cls) -> None:
        cls._kinds, cls._arrays = dict(cls._kinds), dict(cls._arrays)
        for name, kind in cls.__annotations__.items():
            declared = vars(cls).get(name)
            if isinstance(declared, _Array):
                cls._arrays[name] = declared
                element = numba.from_dtype(np.dtype(declared.dtype))
                cls._kinds[name] = types.Array(element, len(declared.axes), "C")
            elif kind in (int, float):
                cls._kinds[name] = types.int64 if kind is int else types.float64
                if declared is _SAVED_NUMBER:
                    cls._saved_numbers += (name,)
                setattr(cls, name, property(operator.attrgetter(f"_memory.{name}")))
            else:
                cls._kinds[name] = declared or kind._numba_type_
        cls._numba_type_ = StructType(cls.__qualname__, tuple(cls._kinds.items()))
        members = [(name, StructType.c_type(kind)) for name, kind in cls._kinds.items()]
        cls._c_struct = type(cls.__name__, (ctypes.Structure,), {"_fields_": members})

    def __init__(self, **fields: Any) -> None:
        memory = self._c_struct()
        vars(self).update(_memory=memory, _address=ctypes.addressof(memory))
        for name, value in fields.items():
            setattr(self, name, value)

    _memory: Any
    _address: int

    def __setattr__(self, name: str, value: Any) -> None:
        kind = self._kinds[name]
        if isinstance(kind, types.Number):
            setattr(self._memory, name, value)
            return
        if isinstance(kind, StepType):
            words = (address_of(value, kind), value.own._address) if value else (0, 0)
        elif isinstance(kind, StructType) and value._numba_type_ == kind:
            words = (value._address,)  # type: ignore[assignment]
        elif _fits(value, self._arrays[name]):
            words = value.ctypes.data, *value.shape
        else:
            raise TypeError(f"{type(self).__name__}.{name} must be of type {kind}")
        vars(self)[name] = value  # this reference keeps the value alive
        setattr(self._memory, name, words)

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields without their addresses, which mean nothing in a copy."""
        return self._all_numbers() | {
            name: v for name, v in vars(self).items() if name in self._kinds
        }

    def __setstate__(self, fields: dict[str, Any]) -> None:
        Struct.__init__(self, **fields)

    @classmethod
    def arguments_of(cls, step: str) -> tuple[Any, ...]:
        return cls._kinds[step].arguments

    def _all_numbers(self) -> dict[str, Any]:
        kinds = self._kinds.items()
        return {name: getattr(self, name) for name, k in kinds if isinstance(k, types.Number)}

    def saved_numbers(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._saved_numbers}

    def _shapes(self, sizes: Axes) -> dict[str, tuple[int, ...]]:
        known: dict[Any, Any] = {**sizes, **self._all_numbers()}
        shapes = {
            name: tuple(known.get(axis, axis) for axis in a.axes)
            for name, a in self._arrays.items()
        }
        return {name: shape for name, shape in shapes.items() if str not in map(type, shape)}

    def nbytes(self, sizes: Axes, axis: str | None = None) -> int:
        """Return the bytes of all the struct's arrays, or of the arrays that have `axis`."""
        shapes = self._shapes(sizes)
        return 8 * sum(math.prod(shapes[n]) for n in (self.arrays_along(axis) if axis else shapes))

    def allocate(self, sizes: Axes) -> Self:
        """Make the arrays that were not given."""
        for name, shape in self._shapes(sizes).items():
            if name not in vars(self):
                _, dtype, fill, _ = self._arrays[name]
                setattr(self, name, aligned(*shape, dtype=dtype, zeroed=fill == 0))
                if fill:
                    getattr(self, name)[:] = fill
        return self

    def arrays_along(self, axis: str) -> list[str]:
        return [name for name, declared in self._arrays.items() if axis in declared.axes]

    def resize(self, axis: str, sizes: Axes, sources: np.ndarray | None = None) -> None:
        """Reallocate the arrays whose last axis is `axis`, copying the old columns `sources`.

        A source of -1 gives NaN, or the initial value in an array that has no other axis.
        """
        old = {name: vars(self).pop(name) for name in self.arrays_along(axis)}
        self.allocate(sizes)
        if sources is None:
            return
        for name, values in old.items():
            new = getattr(self, name)
            new[..., sources >= 0] = values[..., sources[sources >= 0]]
            if new.ndim > 1:
                new[..., sources < 0] = np.nan

    def keep_slots(self, kept: np.ndarray, count: int) -> None:
        """Of `count` elites, keep only the slots `kept`, and move them to the front."""
        for name in self.arrays_along("elites"):
            rows = getattr(self, name)
            rows[: len(kept)] = rows[kept]
            rows[len(kept) : count] = 0

    def saved_forms(self, sizes: Axes) -> dict[str, tuple[np.dtype, tuple[int, ...]]]:
        """The type and shape of each array and number that run files keep."""
        shapes, arrays = self._shapes(sizes), self._arrays.items()
        forms = {name: (np.dtype(a.dtype), shapes[name]) for name, a in arrays if a.saved}
        return forms | {
            name: (np.dtype(str(self._kinds[name])), ()) for name in self._saved_numbers
        }


def _fits(value: np.ndarray, declared: _Array) -> bool:
    same = value.dtype == declared.dtype and value.ndim == len(declared.axes)
    return same and value.flags.c_contiguous and value.flags.aligned
