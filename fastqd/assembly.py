"""Which container and which features a run has."""

from collections.abc import Mapping
from typing import Any

from .containers.competition import CompetingArchive
from .containers.fronts import FrontArchive
from .containers.noisy import NoisyArchive
from .containers.plain import PlainArchive
from .evaluation.jacobian import need_derivatives
from .features.conditions import ConditionalGenes
from .features.constraints import Constraints
from .features.deduplication import Deduplication
from .features.directions import Directions
from .features.discrete import DiscreteGenes
from .features.minimize import Minimize
from .features.normal import NormalGenes
from .features.objects import ObjectSolutions
from .features.permutations import Permutations
from .features.ranges import LearnedRanges
from .features.seeds import Seeds
from .features.trials import KeptTrials
from .operators import Gradient
from .operators.base import Operator, Part, TwoParents, parts_of
from .problem.conditions import ConditionalSpace
from .problem.problem import Problem
from .search.blueprint import Blueprint
from .search.container import Container
from .search.feature import Feature
from .state.limits import Limits, unplaced
from .state.records import Sizes

Settings = Mapping[str, Any]


def blueprint_for(problem: Problem, operator: Any, sizes: Sizes, settings: Settings) -> Blueprint:
    """Assemble a run. Saved runs are assembled again, so use only settings and the declaration."""
    if isinstance(operator, Gradient):
        need_derivatives(problem)
    limits = unplaced(len(problem.constraints or ()))
    container = _container(problem, settings, limits)
    sizes = sizes._replace(
        slots=container.capacity(sizes.niches),
        choice_values=sum(len(choice.values) for choice in problem.genes.choices.values()),
        has_excess=bool(problem.constraints),
        objectives=len(problem.objectives) if problem.objectives else 1,
        regions=container.regions,
    )
    parts = parts_of(operator, sizes, problem.minimize)
    _check_operator(problem, container, operator, parts[1])
    features = _features(problem, settings, limits, operator, parts[1])
    return Blueprint(problem, sizes, operator, parts, features, container)


def _check_operator(problem: Problem, container: Container, operator: Any, part: Part) -> None:
    """Refuse an operator that needs what an `Embedding` lacks."""
    if not container.has_fixed_niches and (part.connect or part.own.arrays_along("niches")):
        raise ValueError(
            f"the operator {operator.name!r} aims at fixed niches, and an Embedding with a number "
            "of niches has none. Take operator='recommended', or give example vectors as niches."
        )
    if problem.descriptors.metric == "cosine" and part.connect:
        raise ValueError(
            f"the operator {operator.name!r} cannot aim by an Embedding's cosine distance. Scale "
            "your vectors and examples to the length 1 and take metric='euclidean', which then "
            "gives the same niches."
        )


def _container(problem: Problem, settings: Settings, limits: Limits) -> Container:
    if problem.descriptors.metric and settings["cvt"]:  # the niches were given as a number
        return CompetingArchive(problem.descriptors, settings["niches"])
    if problem.objectives:
        return FrontArchive(problem)
    if problem.noisy and problem.resample != 0:
        return NoisyArchive(problem, limits)
    return PlainArchive()


def _features(
    problem: Problem, settings: Settings, limits: Limits, operator: Any, variation: Part
) -> list[Feature]:
    """Return the run's features, in the order in which their steps are taken."""
    genes = problem.genes
    may_repeat = genes.steps.any() or variation.seeks_optima
    has_mates = isinstance(operator, TwoParents) or not isinstance(operator, Operator)
    wanted = [
        not genes.are_numbers and ObjectSolutions(problem),
        genes.normal.any() and NormalGenes(genes),
        genes.permuted.any() and Permutations(genes, variation),
        genes.rounded.any() and DiscreteGenes(genes, variation),
        isinstance(genes, ConditionalSpace) and ConditionalGenes(genes, variation),
        may_repeat and not problem.noisy and Deduplication(genes, variation),
        problem.descriptors.metric == "cosine" and Directions(),
        problem.minimize and Minimize(),
        problem.constraints and Constraints(problem, limits),
        problem.noisy and Seeds(),
        problem.descriptors.learned.any() and LearnedRanges(problem),
        settings["keep_trials"] and KeptTrials(problem, has_mates),
    ]
    return [feature for feature in wanted if isinstance(feature, Feature)]


def history_columns(settings: Settings) -> tuple[str, ...]:
    """Return the columns that the features of a study's runs add to the history."""
    return Constraints.history_columns if settings["constraints"] else ()
