"""Built-in tasks by name, with their options."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from .. import checks
from ..evaluation.task import Task, describe
from ..options import Option, kind_of
from ..problem.problem import Problem

Maker = TypeVar("Maker", bound=Callable[..., Task])
TaskLike = Task | str | Callable[..., Task]

BY_NAME: dict[str, Callable[..., Task]] = {}
OPTIONS: dict[str, dict[str, Option]] = {}


def built_in(**helps: str) -> Callable[[Maker], Maker]:
    """List the function that makes a task, with a help for each of its arguments."""

    def register(make: Maker) -> Maker:
        BY_NAME[make.__name__] = make
        OPTIONS[make.__name__] = {
            name: Option(kind_of(parameter.annotation), parameter.default, helps[name])
            for name, parameter in inspect.signature(make).parameters.items()
        }
        return make

    return register


def resolve(task: Any) -> Task:
    """A `Task`, from whatever `task=` was given."""
    if isinstance(task, str):
        return BY_NAME[checks.choice(task, "task", BY_NAME)]()
    if isinstance(task, Task):
        return task
    if task in BY_NAME.values():
        return task()
    hint = "; wrap it in fastqd.Task(function, bounds, descriptor_bounds)" * callable(task)
    raise TypeError(f"task must be a Task or the name of a built-in one, got {task!r}{hint}")


def problem_of(task: TaskLike, timeout: Any = None, catch: Any = ()) -> Problem:
    if timeout is not None:
        timeout = checks.number(timeout, "timeout", least=1e-3)
    kinds = tuple(checks.listed(() if catch is None else catch))
    if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in kinds):
        raise TypeError(f"catch must be a type of exception, or several; got {catch!r}")
    return dataclasses.replace(describe(resolve(task)), timeout=timeout, catch=kinds)
