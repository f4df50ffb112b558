"""Calling a user's `@njit` function, from the compiled loop and from Python."""

from .function import check_genes, for_python, is_parallel
from .steps import compiles, evaluate_compiled, step_of
from .writing import LongText

__all__ = [
    "LongText",
    "check_genes",
    "compiles",
    "evaluate_compiled",
    "for_python",
    "is_parallel",
    "step_of",
]
