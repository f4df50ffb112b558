import math
from dataclasses import dataclass, replace

from ...state.records import Sizes
from ..base import MOST_FOR_COVARIANCE, Operator, Part, Unset, option
from .emitters import Emitters, learn, vary

_OFFSPRING_PER_EMITTER = 36
_MOST_FOR_FULL = 1000  # genes
_TOO_SLOW = (
    "with {:,} genes, CMA-MAE's full covariance takes seconds or minutes for each batch, during "
    "which the run cannot be interrupted. Use separable=True (--separable)."
)


@dataclass(frozen=True)
class CMAMAE(Operator):
    """CMA-MAE (Fontaine and Nikolaidis, 2023). The emitters share each batch equally.

    Args:
        sigma: The step size with which an emitter starts and restarts.
        emitters: By default, one for every 36 offspring of a batch.
        learning_rate: How fast thresholds follow fitness. 0 is CMA-ES, and 1 is CMA-ME.
            With several objectives the default is 1, which ranks by the gain in hypervolume.
        threshold_floor: The threshold of an empty niche. By default it follows the fitness of
            the worst elite, penalties apart; for CMA-ME it is minus infinity.
        separable: Learn only the diagonal of the covariance, for thousands of genes.
    """

    sigma: float = option(Unset(0.05), "the step", least=1e-10, most=100)
    emitters: int | None = option(None, "emitters that share a batch")
    learning_rate: float = option(Unset(0.01), "the thresholds' rate; 1 is CMA-ME", most=1)
    threshold_floor: float | None = option(
        None, "the threshold of an empty niche", least=-math.inf, most=math.inf
    )
    separable: bool = option(False, "learn a diagonal covariance")
    name, _label = "cma_mae", "CMA-MAE"

    def _advice(self, sizes: Sizes) -> str | None:
        slow = not self.separable and sizes.genes > _MOST_FOR_FULL
        return _TOO_SLOW.format(sizes.genes) if slow else None

    def _refusal(self, sizes: Sizes) -> str | None:
        too_slow = not self.separable and sizes.genes > MOST_FOR_COVARIANCE
        return _TOO_SLOW.format(sizes.genes) if too_slow else None

    def _mirrored(self) -> "CMAMAE":
        floor = self.threshold_floor
        return self if floor is None else replace(self, threshold_floor=-floor)

    def _variation(self, sizes: Sizes) -> Part:
        count = self.emitters or max(round(sizes.batch / _OFFSPRING_PER_EMITTER), 1)
        if sizes.batch < 4 * count:
            raise ValueError(
                f"batch_size must be at least {4 * count}, 4 for each of CMA-MAE's "
                f"{count} emitters; got {sizes.batch}"
            )
        floor, rate = self.threshold_floor, self.learning_rate
        if floor is None:
            floor = -math.inf if rate == 1 else math.nan
        rows = 1 if self.separable else sizes.genes
        own = Emitters(count=count, rows=rows, sigma=self.sigma, learning_rate=rate, floor=floor)
        return Part(own, vary, learn, inherits=False)
