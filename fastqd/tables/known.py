"""Solutions with their results, from a table that fastqd or another tool wrote."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem import user_rows
from ..problem.gene_arrays import ArraySpace
from ..problem.genotypes import between_steps, outside
from ..problem.headers import Header
from ..problem.objects.space import ObjectSpace
from ..problem.problem import Problem
from ..problem.space import Space
from ..problem.spellings import is_missing
from ..problem.user_rows import DESCRIPTORS, SOLUTIONS, Found, Naming
from ..problem.user_tables import Table, table_of
from . import known_info, named_tables, object_tables, pymap_elites
from .inputs import text_of
from .text import TextTable

_FITNESS = "fitness", "objective", "value"  # as fastqd, pyribs and Optuna call it
_DESCRIPTORS = Naming(
    DESCRIPTORS.prefixes,
    (
        *DESCRIPTORS.stems,
        "descriptors",
        "behavior",  # in old versions of pyribs
        "user_attrs_descriptor",
        "user_attrs_descriptors",
        "user_attrs_measures",
    ),
)
_FINISHED = {"complete", "completed", "finished", "terminated", "ok", "infeasible"}
_FAILED = {"fail", "failed", "error", "errored", "nan", "exception", "timeout", "dead_worker"}
_UNFINISHED = {"pruned", "running", "waiting", "pending", "paused"}


class Known(NamedTuple):
    """The m rows of a table that fit a task.

    Attributes:
        solutions: (m, n), within the bounds, with a choice as its index.
        fitness: (m,), NaN where the evaluation failed.
        descriptors: (m, d), the same.
        info: By key, an array with a row for each. That of a failed row means nothing.
        left_out: For each reason, how many other rows the table has.
    """

    solutions: Floats
    fitness: Floats
    descriptors: Floats
    info: dict[str, np.ndarray]
    left_out: dict[str, int]


def read(source: Any, problem: Problem) -> Known:
    """From the path of a text table, or from a mapping of columns, a frame or a list of dicts."""
    if isinstance(source, str | os.PathLike):
        return _from_file(os.fspath(source), problem)
    table = table_of(problem.genes.flattened(source, "known"), "known", ragged=True)
    if table is None:
        raise TypeError(
            "known must be a run, a file, a mapping of columns, a DataFrame or a list of dicts; "
            f"got {checks.short(source)}"
        )
    return _from_table(table, problem)


def _from_file(path: str, problem: Problem) -> Known:
    genes = problem.genes
    with Path(path).expanduser().open("rb") as file:
        if file.peek(6).startswith((b"\x93NUMPY", b"PK\x03\x04")):
            raise ValueError(f"{path} is no text table; save it as CSV, with a header")
        with text_of(file, path, genes, problem.descriptors) as text:
            table = (
                named_tables.read(text.content, path, genes, [SOLUTIONS])
                if genes.are_numbers
                else object_tables.read(text.content, path)
            )
            if table is None:
                return _from_pymap_elites(text.content, path, problem)
            known = _from_table(table, problem)
    if not genes.are_numbers:
        object_tables.check_encoding(text.is_sure, path)
    for key, column in known.info.items():
        texts = [key, *column] if column.dtype == object else [key]
        if not text.is_sure and not all(map(str.isascii, texts)):
            raise ValueError(
                f"{path} is not UTF-8, so the letters in its column {checks.short(key)} cannot "
                "be told; save it as UTF-8"
            )
    return known


def _from_pymap_elites(text: str, path: str, problem: Problem) -> Known:
    """Its rows are fitness, centroid, descriptor and solution, under no header."""
    n, d = len(problem.genes), len(problem.descriptors)
    wanted = checks.few(problem.genes.names or (f"solution_{j}" for j in range(n)))
    refusal = f"{path} has no header with the columns {wanted}"
    try:
        table = TextTable(text, path, one_column=False)
    except ValueError:
        raise ValueError(refusal) from None
    if table.names or table.separator:
        raise ValueError(refusal)
    values = table.numbers(range(table.width))
    if table.width != 1 + 2 * d + n or not pymap_elites.is_archive(values, d, path):
        raise ValueError(
            f"{refusal}, and is no archive of pymap_elites with {n:,} genes and {d:,} descriptors"
        )
    names = [
        "fitness",
        *(f"descriptor_{j}" for j in range(d)),
        *(f"solution_{j}" for j in range(n)),
    ]
    columns = [values[:, 0], *values[:, 1 + d :].T]
    named = Table(Header(names, path), columns, path, table.lines)
    genes = range(1 + d, len(names))
    return _from_table(named, problem, Found(named, genes, "indices", genes))


def _find(table: Table, space: Space, naming: Naming) -> Found:
    found = user_rows.find(table, space, naming)
    if found is None:
        names = space.names or [f"{naming.stems[0]}_{j}" for j in range(len(space))]
        raise table.header.lacks(names, space.unit)
    return found


def _from_table(table: Table, problem: Problem, genes: Found | None = None) -> Known:
    of_genes: Sequence[int]
    if isinstance(problem.genes, ObjectSpace):
        solutions, of_genes = object_tables.keys_in(table, problem.genes)
    else:
        genes = genes or _find(table, problem.genes, SOLUTIONS)
        of_genes = genes.used
    places = _find(table, problem.descriptors, _DESCRIPTORS)
    used = {*of_genes, *places.used}
    tool = known_info.tool_of(table.header, of_genes)
    score = _fitness_column(table, problem, used, tool)
    if genes:
        solutions = user_rows.rows_of(genes, problem.genes, strict=False)
    descriptors = user_rows.rows_of(places, problem.descriptors, strict=False)
    fitness = table.numbers([score], finite=False)[:, 0]
    states, state_columns = _states(table, used, tool, len(fitness))
    table.check_lengths([solutions, descriptors, fitness, states])

    reasons = _reasons(solutions, problem.genes, np.isin(states, list(_UNFINISHED)))
    failed = np.isin(states, list(_FAILED)) | ~np.isfinite(fitness)
    failed |= ~np.isfinite(descriptors).all(axis=1)
    unknown = (descriptors[:, list(problem.descriptors.choices)] < 0).any(axis=1) & ~failed
    reasons = np.where(unknown & (reasons == ""), "not one of the categories", reasons)
    kept = reasons == ""
    fitness[failed], descriptors[failed] = np.nan, np.nan
    info = known_info.read(table, problem, tool, {*used, score, *state_columns}, kept & ~failed)
    return Known(
        solutions[kept].clip(*problem.bounds.T),
        fitness[kept],
        descriptors[kept],
        {key: column[kept] for key, column in info.items()},
        dict(Counter(reasons[~kept].tolist())),
    )


def _fitness_column(table: Table, problem: Problem, used: set[int], tool: str) -> int:
    header = table.header
    names: Sequence[str] = {"fastqd": ["fitness"], "optuna": ["value"]}.get(tool, _FITNESS)
    if tool == "optuna" and "value" not in header:
        names = _FITNESS
    found = [k for name in names for k in header.find(name) if k not in used]
    if not found:
        raise ValueError(
            f"{header.owner} lacks the fitness; name its column 'fitness'. "
            f"Its columns are {checks.few(header.names)}"
        )
    if len(found) > 1:
        raise ValueError(
            f"{header.owner} has both {table.name(found[0])} and {table.name(found[1])}, "
            "and either could be the fitness; keep one of them"
        )
    if tool == "pyribs" and problem.minimize and found == header.find("objective"):
        raise ValueError(
            f"{header.owner} has the 'objective' of pyribs, which is maximised, but this task "
            "minimises. Give it the sign that your function returns, and name it 'fitness'."
        )
    return found[0]


def _states(table: Table, used: set[int], tool: str, rows: int) -> tuple[np.ndarray, list[int]]:
    """Each row's state in lower case, or an empty text; and the column that they come from."""
    header, words = table.header, _FINISHED | _FAILED | _UNFINISHED
    names = ["state", "status"]
    if tool == "fastqd":  # a table of elites has no states, though its info may have these keys
        names = ["status"] if "parent" in header else []
    for k in (k for name in names for k in header.find(name) if k not in used):
        states = [_state(cell) for cell in table.column(k)]
        unknown = [row for row, state in enumerate(states) if state and state not in words]
        if not unknown or tool == "fastqd":
            return np.array(states, str), [k]
        if tool == "optuna" or len(unknown) < sum(map(bool, states)):
            raise ValueError(
                f"{table.place(unknown[0])}: {table.name(k)} is "
                f"{checks.short(table.column(k)[unknown[0]])}, which does not say whether the "
                "evaluation finished; write 'complete', 'failed' or 'running'"
            )
    return np.full(rows, ""), []


def _state(cell: Any) -> str:
    """Optuna's may be a member of its enum, or be written "TrialState.COMPLETE"."""
    text = "" if is_missing(cell) else str(getattr(cell, "name", cell))
    return text.strip().removeprefix("TrialState.").lower()


def _reasons(solutions: Floats, genes: Space, unfinished: np.ndarray) -> np.ndarray:
    """For each row the first reason to leave it out, or an empty text."""
    disorders = genes.disorders(solutions) if isinstance(genes, ArraySpace) else []
    faults = {
        "never finished": unfinished,
        "without a value for a gene" if genes.are_numbers else "without a solution": np.isnan(
            solutions
        ).any(axis=1),
        "not one of the choices": (solutions[:, list(genes.choices)] < 0).any(axis=1),
        "outside the bounds": outside(solutions, genes).any(axis=1),
        "not a whole number": (genes.discrete & (solutions != np.floor(solutions))).any(axis=1),
        "between two steps": between_steps(solutions, genes).any(axis=1),
        "not a permutation": np.isin(range(len(solutions)), [row for row, _ in disorders]),
    }
    return np.select(list(faults.values()), list(faults), "")
