"""What must stay the same for a run or a study to be resumed."""

import contextlib
import functools
import hashlib
import inspect
import reprlib
import tokenize
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.space import WHOLE
from ..search.search import Search
from ..storage import runfile
from ..storage.atomic import exclusive
from .result import Result


@contextlib.contextmanager
def claimed(out: Any, resume: bool) -> Iterator[tuple[Path | None, Result | None]]:
    """Holds the right to write `out`. Yields its path, and any run there to continue."""
    if out is None:
        if resume:
            raise ValueError("resume needs out, the file of the run to continue")
        yield None, None
        return
    with exclusive(out) as target:
        if target.exists() and not resume:
            raise FileExistsError(
                f"{out} exists. To continue that run, add resume=True (--resume); "
                "to replace it, delete it first."
            )
        yield target, Result(*runfile.read(target)) if target.exists() else None


def shaping_arrays(search: Search) -> dict[str, np.ndarray]:
    """Return the arrays that must not change, by their names in refusals and saved studies."""
    return {
        "bounds": search.problem.bounds,
        "descriptor_bounds": search.niches.bounds,
        "niches (the centroids)": search.niches.centroids,
        "initial (the solutions)": search.starts,
    }


def changed_arrays(search: Search, saved: dict[str, np.ndarray]) -> list[str]:
    found = []
    names = "bounds", "descriptor_bounds", "centroids", "starts"
    for (label, now), name in zip(shaping_arrays(search).items(), names, strict=True):
        then = saved[name]  # a start on a logarithmic scale may round apart in its last bit
        if name.endswith("bounds"):
            found += changed_bounds(name, now, then)
        elif now.shape != then.shape or not np.allclose(now, then, 0, 1e-15 * (name == "starts")):
            found.append(f"{label} changed")
    return found


def changed_bounds(name: str, now: np.ndarray, then: np.ndarray) -> list[str]:
    """Describe the first change of bounds. NaN, a range that is learned, matches anything."""
    if now.shape != then.shape:
        return [f"{name} changed: there were {len(then):,}, and are now {len(now):,}"]
    return [
        f"{name} changed: {name}[{j}] was {tuple(then[j].tolist())}, "
        f"and is now {tuple(now[j].tolist())}"
        for j in np.flatnonzero(((now < then) | (now > then)).any(axis=1))[:1]
    ]


def differences(now: dict[str, Any], then: dict[str, Any], keys: Iterable[str]) -> list[str]:
    """Describe the changes in the settings `keys`, and in the options that go with them."""
    found = []
    for key in keys:
        options = f"{key}_options"
        if key in ("genes", "descriptors") and now[key] != then[key]:
            found.append(_first_difference(key, now[key], then[key]))
        elif now[key] != then[key]:
            found.append(f"{key} was {then[key]!r}, and is now {now[key]!r}")
        elif now.get(options) != then.get(options):
            old, new = then[options] or {}, now[options] or {}
            found += [
                f"the {key}'s {name} was {old.get(name)!r}, and is now {new.get(name)!r}"
                for name in old | new
                if old.get(name) != new.get(name)
            ] or [f"the {key} is built in for only one of the two runs"]
    return found


def _first_difference(key: str, now: list[Any] | None, then: list[Any] | None) -> str:
    for j, (new, old) in enumerate(zip(now or (), then or (), strict=False)):
        if new != old:
            subject = f"the {key.removesuffix('s')} {j if old[0] is None else old[0]!r}"
            if WHOLE in (old[0], new[0]):
                name = "bounds" if key == "genes" else "descriptor_bounds"
                return f"{name} was {_declared(old)}, and is now {_declared(new)}"
            if new[0] != old[0]:
                return f"{subject} is now called {new[0]!r}"
            return f"{subject} was {_declared(old)}, and is now {_declared(new)}"
    return f"the names, kinds or number of the {key} changed"


def _declared(entry: list[Any]) -> str:
    """Return a saved declaration much as the user wrote it."""
    _, kind, *arguments = entry
    keywords = arguments.pop() if arguments and isinstance(arguments[-1], dict) else {}
    shown = [
        reprlib.repr(each) if each is not True else "log=True"
        for each in arguments
        if each is not False
    ] + [f"{name}={value}" for name, value in keywords.items()]
    return f"{kind}({', '.join(shown)})" if kind else "None"


def source_digest(function: Any) -> str | None:
    """Return a digest of a function's source, to notice edits, or None if there is no source."""
    while isinstance(function, functools.partial):
        function = function.func
    function = getattr(function, "py_func", function)
    try:
        source = inspect.getsource(function if inspect.isroutine(function) else type(function))
    except (OSError, TypeError, SyntaxError, tokenize.TokenError):
        return None
    return hashlib.sha256(source.encode(errors="replace")).hexdigest()[:16]


def refuse(kind: str, changes: list[str]) -> None:
    if changes:
        carry = " To carry its results over, give it as known= (--known)." if kind == "run" else ""
        raise ValueError(
            f"cannot resume the saved {kind}: {'; '.join(changes)}. "
            f"Use its settings, or save under another name.{carry}"
        )
