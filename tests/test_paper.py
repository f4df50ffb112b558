"""A quick watch on the agreement with the paper. tools/reproduce_paper.py makes the full study."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import fastqd
from fastqd.operators import SBX

TABLES = Path(__file__).parents[1] / "tools" / "paper"
AS_PUBLISHED = "iso_line_dd", "line_dd", "line", "iso", "iso_dd", "sbx"
AS_PRINTED = "iso_sa", "gc", "sbx_printed"  # their equations do not give the published curves


@pytest.fixture(scope="module")
def unit_centroids():
    """As uneven as the authors': a rough step of Lloyd's algorithm from random points."""
    rng = np.random.default_rng(0)
    start, samples = rng.random((10_000, 2)), rng.random((18_500, 2))
    points = np.vstack([start, samples])
    owners = KDTree(start).query(points)[1]
    centroids = pd.DataFrame(points).groupby(owners).mean().to_numpy()
    squared = KDTree(centroids).query(rng.random((100_000, 2)))[0] ** 2
    assert squared.mean() == pytest.approx(2.58e-5, rel=0.03)
    return centroids


@pytest.mark.parametrize("task", ["schwefel", "arm"])
@pytest.mark.parametrize("name", AS_PUBLISHED + AS_PRINTED)
def test_quartile_ranges_overlap_the_papers(task, name, unit_centroids):
    table = "published.csv" if name in AS_PUBLISHED else "printed_equations.csv"
    rows = pd.read_csv(TABLES / table, comment="#").query("task == @task and operator == @name")
    operator = SBX(form="printed") if name == "sbx_printed" else name
    centroids = (2 * unit_centroids - 1) * (5 if task == "schwefel" else 1)
    runs = [fastqd.evolve(task, operator=operator, niches=centroids, seed=s) for s in range(30)]
    assert len(rows) == 6
    for row in rows.itertuples():
        values = [run.history[row.metric][row.evaluations // 100 - 1] for run in runs]
        # The paper plots the sum of the arm's 12 squared deviations.
        scale = 12 if task == "arm" and row.metric != "archive_size" else 1
        low, high = scale * np.percentile(values, [25, 75])
        # Each set of centroids has its own share of niches that are hard to reach.
        slack = 0.005 * row.median if row.metric == "archive_size" else 0
        assert low - slack <= row.q75 and row.q25 <= high + slack, row
