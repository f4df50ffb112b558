"""The built-in operators: their parameters, and the kernels that they stand for."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, ClassVar

from .. import checks
from ..kernels import cma, cma_mae, correlation, gaussian, sbx, selection
from .recipe import Recipe

_LARGEST = 1e6
_TOURNAMENT = 20
_OFFSPRING_PER_EMITTER = 36


@dataclass(frozen=True)
class Operator:
    name: ClassVar[str]
    _label: ClassVar[str]
    _vary: ClassVar[Any]

    def __post_init__(self) -> None:
        for field in self._own_fields():
            self._check(field, checks.number, least=0, most=_LARGEST)

    def _own_fields(self) -> list[str]:
        """The step sizes, in the order in which the kernel reads them."""
        return [field.name for field in dataclasses.fields(self) if field.type is float]

    def _check(self, field: str, check: Any, *arguments: Any, **limits: Any) -> None:
        object.__setattr__(self, field, check(getattr(self, field), field, *arguments, **limits))

    def _parameters(self) -> list[float]:
        return [getattr(self, field) for field in self._own_fields()]

    def _recipe(self, genes: int, niches: int, batch_size: int) -> Recipe:
        return Recipe(type(self)._vary, self._parameters())


@dataclass(frozen=True, kw_only=True)
class TwoParents(Operator):
    """Options for the choice of parents.

    Args:
        selection: The first parent is "uniform", or weighted by "curiosity".
        mate: The second is "uniform", "near" the first, or its "nearest_better" neighbour.
        candidates: Random elites among which that mate is sought. By default 20 for "near",
            and the whole archive for "nearest_better".
    """

    selection: str = "uniform"
    mate: str = "uniform"
    candidates: int | None = None

    _MATES: ClassVar = ("uniform", "near", "nearest_better")  # as the kernel numbers them

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("selection", checks.choice, ("uniform", "curiosity"))
        self._check("mate", checks.choice, self._MATES)
        if self.candidates is not None:
            self._check("candidates", checks.count, most=checks.MAX_NICHES)
            if self.mate == "uniform":
                raise ValueError("candidates needs mate='near' or mate='nearest_better'")

    def _recipe(self, genes: int, niches: int, batch_size: int) -> Recipe:
        recipe = super()._recipe(genes, niches, batch_size)
        curious = self.selection == "curiosity"
        if curious:
            recipe.learn, recipe.memory = selection.learn_curiosity, selection.CURIOSITY_MEMORY
        if curious or self.mate != "uniform":
            candidates = self.candidates or (_TOURNAMENT if self.mate == "near" else niches)
            recipe.select = selection.biased
            recipe.bias = [curious, self._MATES.index(self.mate), candidates]
        return recipe


@dataclass(frozen=True)
class IsoLineDD(TwoParents):
    """`x + iso_sigma N(0, I) + line_sigma (y - x) N(0, 1)`: the paper's directional variation."""

    iso_sigma: float = 0.01
    line_sigma: float = 0.2
    name, _label, _vary = "iso_line_dd", "Iso+LineDD", gaussian.iso_line_dd


@dataclass(frozen=True)
class LineDD(TwoParents):
    """`x + sigma (y - x) N(0, 1)`."""

    sigma: float = 0.2
    name, _label, _vary = "line_dd", "LineDD", gaussian.iso_line_dd

    def _parameters(self) -> list[float]:
        return [0.0, self.sigma]


@dataclass(frozen=True)
class Line(TwoParents):
    """`x + sigma (y - x) / |y - x| N(0, 1)`."""

    sigma: float = 0.2
    name, _label, _vary = "line", "Line", gaussian.line


@dataclass(frozen=True)
class Iso(Operator):
    """`x + sigma N(0, I)`."""

    sigma: float = 0.1
    name, _label, _vary = "iso", "Iso", gaussian.iso_line_dd

    def _parameters(self) -> list[float]:
        return [self.sigma, 0.0]


@dataclass(frozen=True)
class IsoDD(TwoParents):
    """`x + sigma |y - x| N(0, I)`."""

    sigma: float = 0.05
    name, _label, _vary = "iso_dd", "IsoDD", gaussian.iso_dd


@dataclass(frozen=True)
class IsoSA(Operator):
    """Iso, where each elite's own sigma starts at `sigma` and mutates log-normally."""

    sigma: float = 0.1
    name, _label, _vary = "iso_sa", "IsoSA", gaussian.iso_sa


@dataclass(frozen=True)
class GC(Operator):
    """`x + alpha N(0, C)`, where C is the covariance of all elites."""

    alpha: float = 0.1
    name, _label = "gc", "GC"

    def _recipe(self, genes: int, niches: int, batch_size: int) -> Recipe:
        return Recipe(
            correlation.vary,
            [self.alpha],
            learn=correlation.learn,
            memory=correlation.memory_size(genes),
            needs_noise=True,
            keeps_evicted=True,
        )


@dataclass(frozen=True)
class SBX(TwoParents):
    """Simulated binary crossover: Deb's "bounded" form, or the paper's equation as "printed"."""

    eta: float = 10.0
    form: str = "bounded"
    name, _label, _vary = "sbx", "SBX", sbx.sbx

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("form", checks.choice, ("bounded", "printed"))

    def _parameters(self) -> list[float]:
        return [self.eta, self.form == "bounded"]


@dataclass(frozen=True)
class CMAMAE(Operator):
    """CMA-MAE (Fontaine and Nikolaidis, 2023). The emitters share each batch equally.

    Args:
        sigma: The step size with which an emitter starts and restarts.
        emitters: By default, one for every 36 offspring of a batch.
        learning_rate: How fast thresholds follow fitness. 0 is CMA-ES, and 1 is CMA-ME.
        threshold_floor: The threshold of an empty niche. By default it follows the fitness of
            the worst elite; for CMA-ME it is minus infinity.
        separable: Learn only the diagonal of the covariance, for thousands of genes.
    """

    sigma: float = 0.05
    emitters: int | None = None
    learning_rate: float = 0.01
    threshold_floor: float | None = None
    separable: bool = False
    name, _label = "cma_mae", "CMA-MAE"

    def __post_init__(self) -> None:
        self._check("sigma", checks.number, least=1e-10, most=100)
        self._check("learning_rate", checks.number, least=0, most=1)
        if self.emitters is not None:
            self._check("emitters", checks.count)
        if self.threshold_floor is not None:
            self._check("threshold_floor", checks.number)
        if not isinstance(self.separable, bool):
            raise TypeError(f"separable must be True or False, got {self.separable!r}")

    def _recipe(self, genes: int, niches: int, batch_size: int) -> Recipe:
        emitters = self.emitters or max(round(batch_size / _OFFSPRING_PER_EMITTER), 1)
        if batch_size < 4 * emitters:
            raise ValueError(
                f"batch_size must be at least {4 * emitters}, 4 for each of CMA-MAE's "
                f"{emitters} emitters; got {batch_size}"
            )
        floor = self.threshold_floor
        if floor is None:
            floor = -math.inf if self.learning_rate == 1 else math.nan

        def prepare(memory: checks.Floats) -> None:
            memory[:niches] = -math.inf

        return Recipe(
            cma_mae.vary,
            [emitters, self.sigma, self.learning_rate, floor],
            learn=cma_mae.learn,
            memory=niches + emitters * cma.memory_size(genes, self.separable),
            prepare=prepare,
            needs_noise=True,
            keeps_steps=True,
        )
