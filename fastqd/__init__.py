"""Fast quality-diversity search: CVT-MAP-Elites and CMA-MAE on Numba.

The names in `__all__` are the public interface. Every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import operators, tasks
from .ask_tell import MapElites
from .evaluation.task import Task
from .evolve import evolve
from .niches.niches import Grid
from .problem.embedding import Embedding
from .problem.objects.declaration import Objects
from .problem.variables import Choice, Integer, Normal, Permutation, Real
from .runs.adaptation import adapt
from .runs.merging import merge
from .runs.reevaluation import reevaluate
from .runs.result import Result, load
from .search.archive import Archive
from .storage.centroid_cache import cvt
from .study.compare import compare
from .study.metrics import similarity, spread
from .version import __version__

if TYPE_CHECKING:
    from . import plots

__all__ = [
    "Archive",
    "Choice",
    "Embedding",
    "Grid",
    "Integer",
    "MapElites",
    "Normal",
    "Objects",
    "Permutation",
    "Real",
    "Result",
    "Task",
    "__version__",
    "adapt",
    "compare",
    "cvt",
    "evolve",
    "load",
    "merge",
    "operators",
    "plots",
    "reevaluate",
    "similarity",
    "spread",
    "tasks",
]


def __getattr__(name: str) -> Any:
    if name == "plots":  # Matplotlib is slow to import
        return importlib.import_module(".plots", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
