"""Reading users' tables at ten times a usual size. Time in proportion would give a ratio of 10."""

import numpy as np
import pandas as pd
import pytest

from fastqd import Choice, Grid, MapElites
from fastqd.cli.export import elite_columns
from fastqd.problem.problem import stated
from fastqd.runs.earlier import starts_of
from fastqd.tables import export, inputs, known

# For each kind of growth, the usual numbers of rows, of genes and of a choice's values.
USUAL = {"rows": (2000, 20, 5), "named genes": (20, 1000, 5), "choices": (1000, 2, 1000)}
LARGE = {"rows": (20_000, 20, 5), "named genes": (20, 10_000, 5), "choices": (10_000, 2, 10_000)}


def readers(path, rows, genes, values):
    """Each states its task afresh, so that no lookup is left over from an earlier round."""

    def problem():
        bounds = {f"weight_{j}": (0, 1) for j in range(genes - 1)}
        return bounds | {"kind": Choice([f"kind {i}" for i in range(values)])}, {"size": (0, 1)}

    search = MapElites(*problem(), niches=Grid(rows), batch_size=rows, initial=rows, seed=0)
    search.ask()
    search.tell(np.zeros(rows), (np.arange(rows) + 0.5) / rows)
    archive = search.result().archive
    with path.open("wb") as file:
        export.write_csv(file, elite_columns(archive))
    frame = pd.DataFrame(archive.table())
    dicts = frame.to_dict("records")
    return {
        "a CSV as initial": lambda: starts_of(path, stated(*problem()).genes),
        "a run as initial": lambda: starts_of(archive, stated(*problem()).genes),
        "a DataFrame as initial": lambda: starts_of(frame, stated(*problem()).genes),
        "dicts as initial": lambda: starts_of(dicts, stated(*problem()).genes),
        "a CSV as centroids": lambda: inputs.read_centroids(path, stated(*problem()).descriptors),
        "a CSV with its results": lambda: known.read(path, stated(*problem())),
    }


@pytest.mark.parametrize("growing", USUAL)
def test_ten_times_the_size(growing, tmp_path, side_by_side, report):
    usual = readers(tmp_path / "usual.csv", *USUAL[growing])
    large = readers(tmp_path / "large.csv", *LARGE[growing])
    seconds = side_by_side(*usual.values(), *large.values(), rounds=3)
    for name, short, long in zip(usual, seconds, seconds[len(usual) :], strict=False):
        report(f"{name}: 10 times the {growing} ({long:.2f} s)", long / short, at_most=15)
