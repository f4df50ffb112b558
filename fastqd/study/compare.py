"""`compare()`: operators times replicates in one call."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from .. import checks
from ..interrupts import Interrupts
from ..operators.base import varies_in_python
from ..operators.names import OperatorLike
from ..progress_bar import progress_bar
from ..runs.diagnostics import report
from ..runs.earlier import InitialLike
from ..runs.recommended import BATCH_SIZE, INITIAL, NICHES
from ..runs.reevaluation import check_repeats
from ..runs.start import NichesLike
from ..search.extension import Notice
from ..tasks.names import TaskLike, problem_of
from ..workers.each import run_each
from ..workers.evaluation import check_workers, suits_threads
from ..workers.executors import worker_pool
from ..workers.guard import Guarded
from . import folder
from .plan import PAPER_OPERATORS, Plan, as_begun, labelled, seed_for, settle, with_picks
from .replicate import History, Outcome, Replicate, Runner
from .results import Study


def compare(
    task: TaskLike,
    operators: Iterable[OperatorLike] | Mapping[str, OperatorLike] | OperatorLike = PAPER_OPERATORS,
    *,
    replicates: int = 30,
    evaluations: float = 100_000,
    niches: NichesLike = NICHES,
    batch_size: int = BATCH_SIZE,
    initial: InitialLike = INITIAL,
    seed: checks.SeedLike = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | None = None,
    metrics_at: Iterable[float] = (),
    timeout: float | None = None,
    catch: type[BaseException] | Iterable[type[BaseException]] = (),
    resample: float | None = None,
    repeats: int | None = None,
) -> Study:
    """Run each operator many times on a task. The defaults are the paper's study.

    The arguments that are not described here are those of `evolve`, and apply to every run.

    Args:
        operators: A list of whatever `evolve` takes as `operator`, or a mapping from your own
            labels to them. The report tests the first against each of the others. The sizes that
            "recommended" picks apply to every run, so that only the operators differ.
        replicates: The number of runs of each operator.
        seed: Each run's seed is derived from this one, its operator's label and its number.
        workers: The number of runs at a time: on threads if they are compiled, else in processes.
            By default, one for each core.
        executor: Any `concurrent.futures.Executor` or Dask client, to take whole runs instead.
        out: A folder in which to save each replicate as it ends, and then the tables as CSV.
        resume: Make only the runs that `out` lacks. Operators and replicates may be added.
        repeats: Judge each run by evaluating its elites this many more times, as `reevaluate` does.
    """
    problem, contestants = problem_of(task, timeout, catch), labelled(operators)
    problem.need_one_fitness("compare")
    problem.descriptors.need_bounds("compare")
    problem.genes.need_numbers("compare, whose operators vary genes,")
    replicates = checks.count(replicates, "replicates", most=folder.MAX_REPLICATES)
    total = checks.count(evaluations, "evaluations", most=checks.MAX_EVALUATIONS)
    marks = sorted({checks.count(m, "metrics_at", most=total) for m in checks.listed(metrics_at)})
    seed = None if seed is None else checks.seed(seed)
    repeats = None if repeats is None else check_repeats(repeats)
    workers = check_workers(workers, executor, problem, all_cores=True)
    if resume and out is None:
        raise ValueError("resume needs out, the folder of the study to continue")

    with contextlib.ExitStack() as stack:
        place, earlier = None, None
        if out is not None:
            place, earlier = stack.enter_context(folder.claimed(out, resume))
        if seed is None:
            seed = earlier["seed"] if earlier else secrets.randbits(48)
        plan = Plan(problem.resampled(resample), total, marks, niches, batch_size, initial, repeats)
        plan, contestants = with_picks(plan, contestants)
        for label, each in contestants.items() if earlier else ():
            contestants[label] = as_begun(each, folder.operators_of(earlier).get(label), problem)
        plan, settings = settle(plan, contestants)
        settings |= {"seed": seed, "replicates": replicates}
        histories: dict[str, dict[int, History]] = {label: {} for label in contestants}
        if place:
            if earlier:
                folder.refuse_changes(settings, earlier)
            folder.write_settings(place, settings, earlier)
            histories = folder.read_histories(place, settings)

        # Replicate by replicate, so that an interrupted study has as many of each operator.
        jobs = [
            Replicate(label, number, seed_for(seed, label, number))
            for number in range(replicates)
            for label in contestants
            if number not in histories[label]
        ]
        planned = replicates * len(contestants)
        interrupts = stack.enter_context(Interrupts())
        bar = progress_bar(progress, problem.name, planned - len(jobs), planned, " runs")
        notices: dict[str, Notice] = {}

        def keep(job: Replicate, outcome: Outcome) -> None:
            if place:
                interrupts.whole(folder.write_history, place, job.seed, outcome.history)
            histories[job.label][job.number] = outcome.history
            for kind, notice in outcome.notices.items():
                notices.setdefault(kind, notice._replace(text=f"in {job}, {notice.text}"))
            if bar is not None:
                bar.update()

        try:
            with contextlib.nullcontext() if bar is None else bar:
                _run_all(Runner(plan, contestants), jobs, min(workers, len(jobs)), executor, keep)
        except BaseException as error:
            if place:
                done = sum(map(len, histories.values()))
                error.add_note(
                    f"{done:,} of {planned:,} runs are saved in {out}; "
                    "resume=True (--resume) carries on"
                )
            raise
        study = Study(settings, histories)
        if place:
            folder.write_tables(place, study)

    report(notices)
    return study


def _run_all(
    runner: Runner, jobs: list[Replicate], workers: int, executor: Any, keep: Callable[..., None]
) -> None:
    if executor is None and workers <= 1:
        for each in jobs:
            keep(each, runner(each)[0])
        return
    # Compiled runs release the GIL, and threads need not load Numba and the kernels again.
    on_threads = suits_threads(runner.plan.problem) and not any(
        map(varies_in_python, runner.operators.values())
    )
    job: Any = runner if on_threads or executor is not None else Guarded(runner)
    with worker_pool(job, workers, executor) as pool:
        try:
            run_each(pool, jobs, keep)
        finally:
            runner.abandoned = True
