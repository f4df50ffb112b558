"""Several steps in the place of one."""

from collections.abc import Sequence

from ..compiled.indirect import Step, call
from ..compiled.jit import kernel
from ..compiled.structs import Struct, step
from ..state.records import STAGE, Batch, Counters, Elites


class Link(Struct):
    head: Step = step(*STAGE)
    rest: Step = step(*STAGE)


@kernel
def follow(
    own: Link, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    call(own.head, counters, elites, batch, first, last)
    call(own.rest, counters, elites, batch, first, last)


def chained(steps: Sequence[Step]) -> Step | None:
    if len(steps) < 2:
        return steps[0] if steps else None
    return Step(follow, Link(head=steps[0], rest=chained(steps[1:])))
