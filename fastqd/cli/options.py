"""The flags that several commands share."""

import argparse
import builtins
import contextlib
import dataclasses
import inspect
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from .. import checks
from ..evaluation.task import Task
from ..operators import names as operator_names
from ..operators.base import BY_NAME
from ..options import Option
from ..tasks import names as task_names
from .loading import load_attribute

_MULTIPLES = {"k": 10**3, "m": 10**6, "g": 10**9}


def count(text: str) -> int:
    """A whole number, written as 100000, 100_000, 100,000, 1e5 or 100k."""
    digits = text.strip().lower()
    if re.fullmatch(r"\d{1,3}(,\d{3})+", digits):
        digits = digits.replace(",", "")
    multiple = _MULTIPLES.get(digits[-1:], 1)
    with contextlib.suppress(InvalidOperation):
        value = Decimal(digits[:-1] if multiple > 1 else digits)
        if (
            value.is_finite()
            and value.adjusted() < 100
            and int(value * multiple) == value * multiple
        ):
            return int(value * multiple)
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number such as 5000, 1e5 or 100k")


def count_or_text(text: str) -> int | str:
    try:
        return count(text)
    except argparse.ArgumentTypeError:
        return text


_PARSING: dict[type, dict[str, Any]] = {
    bool: {"action": "store_const", "const": True},
    int: {"type": count, "metavar": "N"},
    float: {"type": float},
    str: {},
    list: {"type": count, "nargs": "*", "metavar": "N"},
}


def _flags(owners: dict[str, dict[str, Option]]) -> dict[str, dict[str, Any]]:
    """Return `add_argument` keywords by option. Owners that share an option's name share a flag."""
    flags = {}
    for name in dict.fromkeys(name for options in owners.values() for name in options):
        meanings: dict[str, list[str]] = {}
        for owner, options in owners.items():
            if option := options.get(name):
                default = "" if option.default in (None, False, ()) else f" ({option.default})"
                meanings.setdefault(option.help + default, []).append(owner)
                kind = option.kind
        text = "; ".join(f"{', '.join(who)}: {meaning}" for meaning, who in meanings.items())
        flags[name] = _PARSING[kind] | {"help": text.replace("%", "%%")}
    return flags


_TASK_FLAGS = _flags(task_names.OPTIONS)
OPERATOR_FLAGS = _flags({name: dict(kind._options()) for name, kind in BY_NAME.items()})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(arguments: argparse.Namespace, names: Any) -> dict[str, Any]:
    """The flags among `names` that were set. The library has the defaults of the others."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def add_task(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "task",
        metavar="TASK",
        help=f"{', '.join(task_names.BY_NAME)}, or your own as file.py:task or module:task",
    )
    group = parser.add_argument_group("options of built-in tasks")
    for name, details in _TASK_FLAGS.items():
        group.add_argument(flag(name), **details)


def task_from(arguments: argparse.Namespace) -> Task:
    text, options = arguments.task, given(arguments, _TASK_FLAGS)
    if ":" in text:
        _refuse_foreign(options, (), text)
        found = load_attribute(text)
        if callable(found) and not inspect.signature(found).parameters:
            found = found()
        return task_names.resolve(found)
    if text.endswith(".py"):
        raise ValueError(f"name the task inside the file, as in {text}:task")
    make = task_names.BY_NAME[checks.choice(text, "task", task_names.BY_NAME)]
    _refuse_foreign(options, task_names.OPTIONS[make.__name__], make.__name__)
    return make(**options)


def add_operator_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("options of operators (steps are in the unit cube)")
    for name, details in OPERATOR_FLAGS.items():
        group.add_argument(flag(name), **details)


def operator_from(text: str, options: dict[str, Any]) -> Any:
    """A built-in operator with `options`, or a user's as `file.py:function`."""
    if ":" not in text and operator_names.is_recommended(text):
        _refuse_foreign(options, (), text)
        return text
    found = operator_names.resolve(load_attribute(text) if ":" in text else text)
    if callable(found):
        _refuse_foreign(options, (), text)
        return found
    _refuse_foreign(options, dict(found._options()), found.name)
    return dataclasses.replace(found, **options)


def _refuse_foreign(options: dict[str, Any], accepted: Any, owner: str) -> None:
    for name in options.keys() - set(accepted):
        takes = ", ".join(map(flag, accepted)) or "no options"
        raise ValueError(f"{flag(name)} does not apply to {owner}, which takes {takes}")


def add_niches(group: Any) -> None:
    text = "a number of CVT niches (10000), a grid such as 100x100 or 50x, or a centroid file"
    group.add_argument("--niches", type=count_or_text, metavar="N", help=text)


def add_failures(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what counts as a failed evaluation").add_argument
    add(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="an evaluation that takes longer, which is then ended",
    )
    text = "an evaluation that raises one of these, like ValueError or mod:Error (alone: Exception)"
    add("--catch", nargs="*", metavar="EXCEPTION", help=text)


def failures_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments `timeout` and `catch`."""
    names = [] if arguments.catch is None else arguments.catch or ["Exception"]
    return {"timeout": arguments.timeout, "catch": list(map(_exception, names))}


def _exception(name: str) -> Any:
    if ":" in name or "." in name:
        return load_attribute(name if ":" in name else ":".join(name.rsplit(".", 1)))
    kind = getattr(builtins, name, None)
    if not (isinstance(kind, type) and issubclass(kind, BaseException)):
        raise ValueError(
            f"--catch: {name!r} is no built-in exception; name your own as file.py:Name"
        )
    return kind


def add_search(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the search")
    add = group.add_argument
    add(
        "--evaluations",
        type=count,
        metavar="N",
        help="how many to make, such as 50000 or 1e6 (100k)",
    )
    add_niches(group)
    add("--batch-size", type=count, metavar="N", help="offspring per batch (100)")
    add(
        "--initial",
        type=count_or_text,
        metavar="N",
        help="random solutions to start from (100), a file of solutions or a run, or 'zero'",
    )
    add(
        "--seed",
        type=count,
        metavar="N",
        help="the random seed (by default one is drawn, and recorded)",
    )
    add(
        "--resample",
        type=float,
        metavar="SHARE",
        help="the share of a noisy task's evaluations that go to solutions evaluated before",
    )
    add(
        "--metrics-at",
        type=count,
        nargs="+",
        metavar="N",
        help="evaluations at which to record spread and similarity",
    )


def search_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `evolve`."""
    names = "evaluations", "niches", "batch_size", "initial", "seed", "metrics_at", "resample"
    return given(arguments, names)


def add_limits(parser: argparse.ArgumentParser) -> None:
    title = "limits (with either, --evaluations has no default)"
    add = parser.add_argument_group(title).add_argument
    text = "seconds of wall clock, after which no evaluation starts"
    add("--time-limit", type=float, metavar="SECONDS", help=text)
    text = "a limit on the sum of what evaluations report, such as dollars=20; may be repeated"
    add("--budget", type=_amount, action="append", metavar="NAME=AMOUNT", help=text)


def _amount(text: str) -> tuple[str, float]:
    name, _, amount = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if name:
            return name, float(amount)
    raise argparse.ArgumentTypeError(f"{text!r} is not a name and an amount, such as dollars=20")


def limits_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments `time_limit` and `budget`."""
    if len(budget := dict(arguments.budget or ())) < len(arguments.budget or ()):
        raise ValueError("--budget gives one name two limits")
    return {"time_limit": arguments.time_limit, "budget": budget}


def add_machines(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to evaluate").add_mutually_exclusive_group()
    group.add_argument("--workers", type=count, metavar="N", help="cores of this machine to use")
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask cluster, as tcp://host:8786 or its scheduler file",
    )


@contextlib.contextmanager
def machines_from(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The keyword argument `workers` or `executor`."""
    if arguments.scheduler is None:
        yield {"workers": arguments.workers}
        return
    from ..workers.cluster import dask_executor

    with dask_executor(arguments.scheduler) as executor:
        yield {"executor": executor}


def add_output(parser: argparse.ArgumentParser, *, progress: bool = True) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    if progress:
        parser.add_argument(
            "--progress",
            action=argparse.BooleanOptionalAction,
            help="show a progress bar (by default, in a terminal)",
        )
