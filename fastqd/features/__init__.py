"""What a task may ask of a search beyond the paper's algorithm. Each has one file or folder."""

from typing import Any

from ..operators.base import Part
from ..problem.problem import Problem
from ..search.blueprint import Blueprint
from ..search.feature import Feature
from ..state.records import Sizes
from . import noise
from .constraints import Constraints
from .deduplication import Deduplication
from .discrete import DiscreteGenes
from .minimize import Minimize
from .normal import NormalGenes
from .objects import ObjectSolutions
from .permutations import Permutations
from .ranges import LearnedRanges
from .trials import KeptTrials

KINDS = (
    ObjectSolutions,
    NormalGenes,
    Permutations,
    DiscreteGenes,
    Deduplication,
    Minimize,
    Constraints,
    LearnedRanges,
    noise.Noise,
    KeptTrials,
)


def blueprint_for(problem: Problem, operator: Any, sizes: Sizes, settings: Any) -> Blueprint:
    """The search for a problem, with the features that it and the run's settings ask for."""

    def features(variation: Part) -> list[Feature]:
        """In the order in which their steps are taken."""
        constraints = Constraints(problem) if problem.constraints else None
        genes = problem.genes
        may_repeat = genes.steps.any() or variation.seeks_optima
        wanted = [
            not genes.are_numbers and ObjectSolutions(problem),
            genes.normal.any() and NormalGenes(genes),
            genes.permuted.any() and Permutations(genes, variation),
            genes.rounded.any() and DiscreteGenes(genes, variation),
            may_repeat and not problem.noisy and Deduplication(genes, variation),
            problem.minimize and Minimize(),
            constraints,
            problem.noisy and noise.for_task(problem, settings["resample"], constraints),
            problem.descriptors.learned.any() and LearnedRanges(problem),
            settings["keep_trials"] and KeptTrials(problem),
        ]
        return [feature for feature in wanted if isinstance(feature, Feature)]

    return Blueprint(problem, operator, sizes, features)


def history_columns(settings: Any) -> tuple[str, ...]:
    """Those that the features of a study's runs add."""
    return Constraints.history_columns if settings["constraints"] else ()
