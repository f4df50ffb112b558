"""The seed that each evaluation of a noisy function is given."""

from ..compiled import rng
from ..compiled.indirect import Step
from ..compiled.jit import kernel
from ..compiled.structs import Struct
from ..search.extension import Arrays, Notice, Stage
from ..search.feature import Feature
from ..state.records import Batch, Counters, Elites


class Seeds(Feature):
    """With `on_trust`, one evaluation is all that shows a solution to keep its limits."""

    name = "seeds"

    def __init__(self, on_trust: bool) -> None:
        self._on_trust = on_trust

    def steps(self) -> dict[Stage, Step]:
        return {"prepare": Step(give_seeds, self.own)}

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        if not self._on_trust:
            return {}
        return on_single_evaluations(arrays, "resample is 0", "Leave it out to test them.")


def on_single_evaluations(arrays: Arrays, cause: str, remedy: str) -> dict[str, Notice]:
    if arrays["counters_elites"] == arrays["parents_only"]:
        return {}
    text = (
        f"{cause}, so feasibility rests on single evaluations. If a constrained value is noisy, "
        f"many elites may only have been lucky. {remedy}"
    )
    return {"evidence": Notice(text, is_warning=False, waits=True)}


@kernel
def seed_of(key: int, number: int) -> int:
    """A permutation of the numbers below 2**32, so that no two evaluations share a seed."""
    left, right = (number >> 16) & 0xFFFF, number & 0xFFFF
    for turn in range(4):
        left, right = right, left ^ rng.word(key + (number >> 32), ~(4 * right + turn)) & 0xFFFF
    return left << 16 | right


@kernel
def give_seeds(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.seeds[i] = seed_of(counters.seed_key, batch.numbers[i])
