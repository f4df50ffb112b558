"""Built-in tasks by name."""

from collections.abc import Callable
from typing import Any

from .. import checks
from .functions import arm, schwefel, sphere
from .hexapods import hexapod, hexapod_fast
from .task import Task

BY_NAME: dict[str, Callable[..., Task]] = {
    make.__name__: make for make in (schwefel, arm, sphere, hexapod, hexapod_fast)
}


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
