"""The two metrics against SciPy, and the paper's study on one core and on two."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import fastqd
from fastqd.compiled.simd import AVX512
from fastqd.machine import cores


def test_metrics_against_pdist(side_by_side, report):
    genotypes = np.random.default_rng(0).random((10_000, 100))
    ours, scipy = side_by_side(
        lambda: (fastqd.spread(genotypes), fastqd.similarity(genotypes)), lambda: pdist(genotypes)
    )
    report(
        "spread() and similarity() against pdist, 10,000 x 100",
        scipy / ours,
        at_least=5 if AVX512 else 3,
    )


@pytest.mark.skipif(cores() < 2, reason="needs two cores")
def test_study_on_two_cores(side_by_side, report):
    def study(workers, **options):
        for task in "schwefel", "arm":
            fastqd.compare(task, seed=0, workers=workers, progress=False, **options)

    study(2, replicates=1)
    two, one = side_by_side(lambda: study(2), lambda: study(1), rounds=1, warm=False)
    report("The paper's Schwefel and arm study, 480 runs, on one core", one, "s")
    report("The same on two cores", one / two, at_least=1.7)
