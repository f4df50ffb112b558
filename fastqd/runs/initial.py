"""From whatever `initial=` was given to a count or to genotypes."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from ..problem.genotypes import element_of, to_genotypes
from ..problem.space import Space
from ..search.archive import Archive
from ..tables import inputs
from .result import Result

InitialLike = (
    int
    | float
    | ArrayLike
    | list[dict[str, Any]]
    | dict[str, Any]
    | Result
    | Archive
    | str
    | os.PathLike[str]
)


def starts_of(initial: Any, genes: Space) -> int | Floats:
    place = element_of("initial", genes)
    if isinstance(initial, Result | Archive):
        archive = initial.archive if isinstance(initial, Result) else initial
        rows = genes.taken_from(archive._problem.genes, archive._rows, "the run")
        rows = checks.matrix(rows, "initial", len(genes))
        place = element_of("the run's solutions", genes)
    elif isinstance(initial, str) and not genes.are_numbers and not _is_file(initial):
        raise ValueError(
            f"initial is {checks.short(initial)}, and there is no such file. If it is a solution, "
            "put it in a list."
        )
    elif isinstance(initial, str) and initial == "zero" and genes.are_numbers:
        rows = np.zeros((1, len(genes)))
    elif isinstance(initial, str | os.PathLike):
        rows, place = inputs.read_solutions(initial, genes)
    elif np.iterable(initial):
        rows = genes.matrix(initial, "initial", may_be_one=True)
    else:
        return checks.count(initial, "initial", least=0, most=checks.MAX_EVALUATIONS)
    if not len(rows) and not genes.are_numbers:
        return 0
    return to_genotypes(rows, genes, place)


def _is_file(name: str) -> bool:
    return os.path.exists(os.path.expanduser(name))
