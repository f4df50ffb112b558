"""How a user declares solutions that are not numbers."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import checks


@dataclass(frozen=True)
class Objects:
    """Solutions of any kind, such as texts, programs or molecules. Pass it as `bounds`.

    Texts, bytes, NumPy arrays and whatever JSON holds are stored as they are. Anything else needs
    `encode` and `decode`.

    Args:
        mutate: `mutate(parent, mate, rng)` returns a new solution. It is given copies of two
            elites, each with `solution`, `fitness`, `descriptor` and `info`, and a NumPy generator.
            It runs on the workers, so `timeout` and `catch` apply to it, and may be `async def`. A
            fourth parameter named `context` gets `examples`, `attempts` and `record(**values)`.
            Given several mutations, by name in a mapping, the search learns which ones succeed.
        sample: `sample(rng)` returns a solution to start from. Without it, give the first solutions
            as `initial`.
        encode: `encode(solution)` returns something that can be stored.
        decode: `decode(stored)` turns what `encode` returned back into the solution.
        key: `key(solution)` returns a value by which repeats are recognised: of solutions with
            equal keys, only one is evaluated. By default the key is the solution's content. A noisy
            task evaluates repeats too.
    """

    mutate: Callable[..., Any] | Mapping[str, Callable[..., Any]]
    sample: Callable[[np.random.Generator], Any] | None = None
    encode: Callable[[Any], Any] | None = None
    decode: Callable[[Any], Any] | None = None
    key: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        functions = dict(vars(self))
        if isinstance(several := self.mutate, Mapping):
            if not several or not all(isinstance(name, str) and name for name in several):
                raise TypeError(f"mutate must map names to functions, got {checks.short(several)}")
            del functions["mutate"]
            functions |= {f"mutate[{name!r}]": each for name, each in several.items()}
        for name, given in functions.items():
            if name in ("encode", "decode", "key") and is_async(given):
                raise TypeError(f"{name} cannot be an async function")
            if not callable(given) and (given is not None or name.startswith("mutate")):
                hint = ". List first solutions as initial=" if name == "sample" else ""
                raise TypeError(f"{name} must be a function, got {checks.short(given)}{hint}")
        if (self.encode is None) != (self.decode is None):
            raise TypeError("Objects needs both encode and decode, or neither")

    @functools.cached_property
    def mutations(self) -> dict[Any, Callable[..., Any]]:
        """The mutations by name. A single mutation has the name None."""
        return dict(self.mutate) if isinstance(self.mutate, Mapping) else {None: self.mutate}

    @functools.cached_property
    def with_context(self) -> frozenset[str | None]:
        return frozenset(name for name, each in self.mutations.items() if _takes_context(each))

    @property
    def takes_context(self) -> bool:
        return bool(self.with_context)

    @property
    def is_as_saved(self) -> bool:
        return self.mutate is _not_saved


def is_async(function: Any) -> bool:
    while isinstance(function, functools.partial):
        function = function.func
    return inspect.iscoroutinefunction(function) or (
        callable(function) and inspect.iscoroutinefunction(type(function).__call__)
    )


def _takes_context(mutate: Callable[..., Any]) -> bool:
    """Whether `mutate` has a parameter `context` to which the user has not given a value."""
    try:
        parameter = inspect.signature(mutate).parameters.get("context")
    except (TypeError, ValueError):
        return False
    return parameter is not None and any(parameter.default is x for x in (parameter.empty, None))


def _not_saved(parent: Any, mate: Any, rng: Any) -> Any:
    raise RuntimeError("a saved run does not hold its mutate")


AS_SAVED = Objects(_not_saved)
