"""Solutions with their results, from a table."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem.genotypes import faults
from ..problem.problem import Problem
from ..problem.spellings import holders, is_missing
from . import info, inputs, pymap_elites, rows, tools, values
from .headers import Header
from .table import Table, table_of
from .tools import Tool


class Known(NamedTuple):
    """m results from earlier work.

    Attributes:
        solutions: (m, n), with a choice as its index.
        fitness: (m,), or (m, k) with objectives. NaN where the evaluation failed.
        descriptors: (m, d), with NaN where the evaluation failed.
        info: By key, an array with a row for each result. A failed result's row means nothing.
        left_out: The number of rows that were left out, for each reason.
    """

    solutions: Floats
    fitness: Floats
    descriptors: Floats
    info: dict[str, np.ndarray]
    left_out: dict[str, int]


def fitting(
    problem: Problem,
    solutions: Floats,
    fitness: Floats,
    descriptors: Floats,
    reasons: Any = "",
) -> tuple[Known, np.ndarray]:
    """The results that fit the task, still without info, and which rows those are.

    NaN stands for a missing value, and -1 for a choice or a category that the task lacks.
    `reasons` may already say, for each row, why it is left out.
    """
    failed = np.asarray(~np.isfinite(np.column_stack([fitness, descriptors])).all(axis=1))
    categories = descriptors[:, list(problem.descriptors.choices)]
    masks = {
        "without a solution": np.isnan(solutions).all(axis=1),
        "without a value for a gene": np.isnan(solutions).any(axis=1),
        "not one of the choices": (solutions[:, list(problem.genes.choices)] < 0).any(axis=1),
        **{why: mask.any(axis=1) for why, mask in faults(solutions, problem.genes).items()},
        "not one of the categories": (categories < 0).any(axis=1) & ~failed,
    }
    reasons = np.where(reasons == "", np.select(list(masks.values()), list(masks), ""), reasons)
    kept = reasons == ""
    return Known(
        solutions[kept].clip(*problem.bounds.T),
        np.where(failed, np.nan, fitness.T).T[kept],
        np.where(failed[:, None], np.nan, descriptors)[kept],
        {},
        dict(Counter(reasons[~kept].tolist())),
    ), kept


def nothing(problem: Problem) -> Known:
    solutions, descriptors = (np.empty((0, len(s))) for s in (problem.genes, problem.descriptors))
    fitness = np.empty((0, len(problem.objectives)) if problem.objectives else 0)
    return Known(solutions, fitness, descriptors, {}, {})


def joined(parts: list[Known]) -> Known:
    """The results of several sources. Info is missing where a source lacks it in that form."""
    columns = [(c, key, p.info) for p in parts if len(p.fitness) for key, c in p.info.items()]
    # Each key takes its shape and type from a column that has values, and from a whole array rather
    # than from a table's pieces of one.
    columns.sort(key=lambda each: (-each[0].ndim, all(map(is_missing, each[0].flat))))
    info: dict[str, np.ndarray] = {}
    for model, key, keys in columns:
        if key not in info:
            info[key] = np.concatenate([_column_like(model, key, keys, part) for part in parts])
    stacked = [np.concatenate([part[k] for part in parts]) for k in range(3)]
    left_out = sum((Counter(part.left_out) for part in parts), Counter[str]())
    return Known(stacked[0], stacked[1], stacked[2], info, left_out)


def _column_like(model: np.ndarray, key: str, keys: Collection[str], part: Known) -> np.ndarray:
    shape, is_text = (len(part.fitness), *model.shape[1:]), model.dtype == object
    columns = [part.info[name] for name in holders(key, math.prod(shape[1:]), part.info, keys)]
    are_alike = all((column.dtype == object) == is_text for column in columns)
    if columns and are_alike and sum(column.size for column in columns) == math.prod(shape):
        return np.stack(columns, axis=-1).reshape(shape)
    return np.full(shape, None if is_text else np.nan) if shape[0] else model[:0]


def read(source: Any, problem: Problem) -> Known:
    """Read known results from a text file, a mapping of columns, a frame or a list of dicts."""
    if isinstance(source, str | os.PathLike):
        with inputs.opened(source, tools.SOLUTIONS, problem.genes, problem.descriptors) as table:
            return _from_table(table if table.header.names else _headed(table, problem), problem)
    if given := table_of(values.as_records(source, problem.genes), "known", ragged=True):
        return _from_table(given, problem)
    raise TypeError(
        "known must be a run, a file, a mapping of columns, a DataFrame or a list of dicts; "
        f"got {checks.short(source)}"
    )


def _headed(table: Table, problem: Problem) -> Table:
    """Give a header to an archive of pymap_elites, and refuse any other table without one."""
    n, d = len(problem.genes), len(problem.descriptors)
    if len(table.columns) == 1 + 2 * d + n and (archive := pymap_elites.with_header(table, d)):
        return archive
    raise ValueError(
        f"{table.source} has no header with the columns "
        f"{checks.few(problem.genes.headings('solution'))}, and is no archive of pymap_elites "
        f"with {n:,} genes and {d:,} descriptors"
    )


def _from_table(table: Table, problem: Problem) -> Known:
    header, space = table.header, problem.descriptors
    if table.is_empty:
        return nothing(problem)
    if not (named := values.solutions_in(table, problem.genes, strict=False)):
        raise header.lacks(problem.genes.headings("solution"), "gene")
    if not (
        places := rows.find(table, space, tools.EMBEDDINGS if space.metric else tools.DESCRIPTORS)
    ):
        raise header.lacks(space.headings("descriptor"), "descriptor")
    solutions, genes = named
    tool = next((t for t in tools.TOOLS if t.genes and t.genes == genes.prefix), header.tool)
    used = {*genes.used, *places.used}
    if problem.objectives:
        scores = _objective_columns(table.header, tool, used, problem.objectives.names)
    else:
        scores = [_fitness_column(table, tool, used, problem.minimize)]
    used.update(scores)
    fitness = table.numbers(scores, finite=False)
    states, state_columns = _states(table, tool, used) or ([""] * len(fitness), [])
    table.check_lengths([solutions, fitness, states])
    failed, unfinished = np.isin(states, [*tools.FAILED]), np.isin(states, [*tools.UNFINISHED])
    fitness = np.where((failed | unfinished)[:, None], np.nan, fitness)
    places = places._replace(failed=set(np.flatnonzero(np.isnan(fitness).any(axis=1)).tolist()))
    table.check_lengths([descriptors := rows.rows_of(places, space, strict=False), fitness])
    left_out = [unfinished, failed & (not tool.keeps_failures)]
    reasons = np.select(left_out, ["never finished", f"failed in {tool.name}"], "")
    fitness = fitness if problem.objectives else fitness[:, 0]
    known, kept = fitting(problem, solutions, fitness, descriptors, reasons)
    good = kept.copy()
    good[kept] = ~np.isnan(known.descriptors[:, 0])
    columns = info.read(table, problem, tool, {*used, *state_columns}, good)
    return known._replace(info={key: column[kept] for key, column in columns.items()})


def _fitness_column(table: Table, tool: Tool, used: Collection[int], minimize: bool) -> int:
    header = table.header
    behind_prefix = [re.escape(tool.results) + name for name in tools.FITNESS]
    for patterns in tool.fitness, behind_prefix, tools.FITNESS:
        found = [k for pattern in patterns for k in header.like(pattern) if k not in used]
        if len(found) > 1:
            raise header.has_both(header.names[found[0]], header.names[found[1]], "the fitness")
        if found and tool.maximises and minimize and found != header.find("fitness"):
            raise ValueError(
                f"{header.owner} has the {table.name(found[0])} of {tool.name}, which is "
                "maximised, but this task minimises. Give it the sign that your function returns, "
                "and name it 'fitness'."
            )
        if found:
            return found[0]
    raise ValueError(
        f"{header.owner} lacks the fitness; name its column 'fitness'. "
        f"Its columns are {checks.few(header.names)}"
    )


def _objective_columns(
    header: Header, tool: Tool, used: Collection[int], names: Sequence[str]
) -> list[int]:
    """Find the objectives' columns by name, or by order if a tool numbers them."""
    numbered = header.numbered(tool.objectives) if tool.objectives else []
    prefixes = [f"{tool.objectives}_"] if tool.objectives and not numbered else []
    found: dict[str, int] = {}
    for prefix in *prefixes, tool.results, "":
        for name, columns in zip(names, header.each([prefix + n for n in names]), strict=True):
            columns = [k for k in columns if k not in used and name not in found]
            if len(columns) > 1:
                raise ValueError(f"{header.owner} repeats the objective {checks.short(name)}")
            if columns:
                found[name] = columns[0]
    if not (lacking := [name for name in names if name not in found]):
        return [found[name] for name in names]
    if len(numbered) == len(names):
        return numbered
    raise header.lacks(lacking, "objective")


def _states(table: Table, tool: Tool, used: Collection[int]) -> tuple[list[str], list[int]] | None:
    """Return each row's state, in lower case or empty, and the column that holds the states."""
    words = tools.FINISHED | tools.FAILED | tools.UNFINISHED
    header, end = table.header, table.header.users_from or len(table.columns)
    for k in (k for name in tool.states for k in header.like(name) if k not in used and k < end):
        # A state may be a member of an enum, or be written "TrialState.COMPLETE".
        texts = ("" if is_missing(c) else str(getattr(c, "name", c)) for c in table.column(k))
        states = [re.sub(r"^trial(state|status)\.", "", text.strip().lower()) for text in texts]
        unknown = [row for row, state in enumerate(states) if state and state not in words]
        if not unknown or table.header.is_fastqds:
            return states, [k]
        if tool.results or len(unknown) < sum(map(bool, states)):  # or else the column is info
            raise ValueError(
                f"{table.place(unknown[0])}: {table.name(k)} is "
                f"{checks.short(table.column(k)[unknown[0]])}, which does not say whether the "
                "evaluation finished; write 'complete', 'failed' or 'running'"
            )
    return None
