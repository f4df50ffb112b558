"""The built-in tasks. Each function's name also stands for it in `evolve()` and in commands."""

from . import names

# isort: off
from .schwefel_function import schwefel as schwefel
from .planar_arm import arm as arm
from .shifted_sphere import sphere as sphere
from .hexapods import hexapod as hexapod, hexapod_fast as hexapod_fast

__all__ = list(names.BY_NAME)
