"""The built-in tasks. Each function's name also stands for it in `evolve()` and in commands."""

from .functions import arm, schwefel, sphere
from .hexapods import hexapod, hexapod_fast

__all__ = ["arm", "hexapod", "hexapod_fast", "schwefel", "sphere"]
