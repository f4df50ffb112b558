"""`evolve()`: a whole run in one call."""

import contextlib
import os
import secrets
import weakref
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from . import checks
from .interrupts import Interrupts
from .operators.names import DEFAULT, OperatorLike, is_recommended
from .problem.problem import FRONT_SIZE
from .runs import pilot
from .runs.checkpoints import Checkpoints
from .runs.diagnostics import report
from .runs.diagnostics import settings as advice
from .runs.diagnostics.monitor import Monitor
from .runs.diagnostics.operator_choice import SMALL_BUDGET, advising
from .runs.drive import Driver
from .runs.earlier import InitialLike
from .runs.limits import Limits
from .runs.progress import following
from .runs.recommended import BATCH_SIZE, EVALUATIONS, INITIAL, NICHES, Outlook, picks
from .runs.result import Result
from .runs.resuming import claimed, source_digest
from .runs.safekeeping import Safekeeping
from .runs.start import NichesLike, start
from .search import snapshot
from .search.search import Search
from .tasks.names import TaskLike, problem_of
from .workers.evaluation import check_workers, width_of


def evolve(
    task: TaskLike,
    *,
    operator: OperatorLike = DEFAULT,
    evaluations: float = EVALUATIONS,
    niches: NichesLike = NICHES,
    batch_size: int = BATCH_SIZE,
    initial: InitialLike = INITIAL,
    seed: checks.SeedLike = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    callback: Callable[[Result], Any] | None = None,
    progress: bool | None = None,
    metrics_at: Iterable[float] = (),
    timeout: float | None = None,
    catch: type[BaseException] | Iterable[type[BaseException]] = (),
    resample: float | None = None,
    asynchronous: bool = False,
    keep_trials: bool = False,
    known: Any = None,
    front_size: int = FRONT_SIZE,
    time_limit: float | None = None,
    budget: Mapping[str, float] | None = None,
) -> Result:
    """Illuminate a task with MAP-Elites. The defaults are the paper's settings.

    Args:
        task: A `Task`, or the name of a built-in one.
        operator: A name, an object from `fastqd.operators`, or your own function. A task with
            `Objects` takes none. For any task, "recommended" picks the operator, and whichever of
            `niches`, `batch_size` and `initial` are not given, by `evaluations` and `workers`.
        evaluations: The exact number of evaluations to make, the initial ones included, unless a
            limit ends the run first. With `time_limit` or `budget`, it has no default.
        niches: A number of CVT niches, centroids (k, d), a file of centroids, or a `Grid`.
        batch_size: The number of offspring that are bred from one state of the archive.
        initial: A number of random solutions to start from, solutions (m, n), a file of them,
            an earlier `Result`, or "zero" for the one solution whose genes are all 0.
        seed: One seed gives one result, whatever `workers` and `executor` are, unless
            `operator="recommended"` picks its settings by them. If None, a seed is drawn, and
            recorded in the result's settings.
        workers: The number of threads for an `@njit` function, or of processes for any other. By
            default 1, and every core for the hexapods. With an executor whose size fastqd cannot
            tell, give the number of calls that it runs at once.
        executor: Any `concurrent.futures.Executor` or Dask client to evaluate on. It stays open.
        out: The file to save to: every few seconds, at the end, and when the run is interrupted.
        resume: Continue or extend the run in `out`, if there is one.
        callback: Called with the run so far after every batch. If it returns a true value, the run
            stops once the evaluations under way have finished.
        progress: Whether to show a bar. By default, in a terminal or a notebook.
        metrics_at: Numbers of evaluations at which to add spread and similarity to the history.
        timeout: Seconds after which an evaluation is ended, and counts as failed. The function then
            runs in other processes, even with one worker.
        catch: Types of exception that count as a failed evaluation, and do not end the run.
        resample: The share of a noisy task's evaluations that go to solutions that were evaluated
            before; 0 for none. By default the share adapts to the noise.
        asynchronous: A worker that is free gets a new solution at once, bred from all results so
            far. The archive then depends on timing.
        keep_trials: Keep every evaluation, as `Result.trials`.
        known: Solutions with their results, as a run, a table, a file or a list of those. They
            enter the archive and teach the operator, and do not count as evaluations.
        front_size: The most elites in a niche, for a task with `objectives`.
        time_limit: Seconds of wall clock for this call. After that no evaluation starts, and those
            under way finish and are kept.
        budget: Limits on sums, such as `{"dollars": 20}`, of what the info and `context.record`
            report under those names. Failures count, and so does all that was spent before
            resuming. Reaching a limit ends the run as `time_limit` does.
    """
    limits = Limits(time_limit, budget)
    problem = problem_of(task, timeout, catch).resampled(resample).with_fronts_of(front_size)
    problem = limits.applied_to(problem)
    total = checks.count(evaluations, "evaluations", most=checks.MAX_EVALUATIONS)
    if is_open_ended := evaluations is EVALUATIONS and bool(limits.settings):
        total = checks.MAX_EVALUATIONS
    marks = [checks.count(mark, "metrics_at") for mark in checks.listed(metrics_at)]
    if marks:
        problem.genes.need_numbers("metrics_at")
    workers, is_stated = check_workers(workers, executor, problem), workers is not None
    width = workers if is_stated or executor is None else width_of(executor)
    asynchronous = checks.switch(asynchronous, "asynchronous")
    if not is_stated:
        advice.on_workers(workers, executor, asynchronous)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, got {callback!r}")

    with contextlib.ExitStack() as stack:
        target, earlier = stack.enter_context(claimed(out, resume))
        first = pilot.Pilot(Outlook(total), [])
        if is_open_ended and is_recommended(operator) and not earlier:
            seed = secrets.randbits(48) if seed is None else checks.seed(seed)
            first = pilot.fly(problem, limits, initial, seed, width, executor)
        search, settings = start(
            problem,
            operator=operator,
            niches=niches,
            batch_size=batch_size,
            initial=initial,
            seed=seed,
            keep_trials=keep_trials,
            known=known,
            earlier=earlier,
            evaluations=first.outlook,
            workers=width,
        )
        settings["evaluations"] = None if is_open_ended else max(total, search.evaluations)
        settings |= limits.settings
        if target and problem.options is None:
            settings["source"] = source_digest(problem.function)
        if earlier:
            sources = earlier.settings["source"], settings["source"]
            advice.on_resuming(str(out), *sources, search.evaluations, total)

        def result() -> Result:
            return Result(settings, snapshot.capture(search, copy=False), problem.genes)

        interrupts, safe = stack.enter_context(Interrupts()), None
        if target:
            safe = Safekeeping(search, Checkpoints(target, result, earlier))
            interrupts.whole(safe.recover)
        how: Any = {"workers": workers, "executor": executor, "asynchronous": asynchronous}
        driver = Driver(search, total, interrupts, safe=safe, gate=limits, **how)
        stack.enter_context(driver)
        limits.follow(search, driver.inbox)
        if limits.is_shut() and not first.results:
            limits.say_why_nothing_started()
        show_progress = stack.enter_context(following(search, progress, total, limits))
        if safe:
            stack.enter_context(safe.saving_at_the_end(interrupts, out))
        interrupts.whole(driver.adopt, first.results)
        monitor = stack.enter_context(Monitor(search, driver))
        steps = driver.steps(marks, by_batch=callback is not None)
        has_defaults = operator is DEFAULT or (niches is NICHES and total < settings["niches"])
        if has_defaults and total <= SMALL_BUDGET and not earlier and "recommended" not in settings:
            given = {"niches": niches, "batch_size": batch_size, "initial": initial}
            steps = advising(steps, search, lambda: picks(problem, total, width, given))
        for batch_ended in steps:
            monitor.check(total)
            limits.is_hopeless = monitor.is_hopeless
            show_progress()
            if safe and safe.is_due():
                interrupts.whole(safe.save)
            if callback and batch_ended and _asks_to_stop(callback, search, settings):
                limits.shut()
                callback = None
        interrupts.whole(limits.finish, total, safe is not None)
        notices = monitor.notices()

    # Add the results that came ahead of their turn. The file keeps them in its log, so that a
    # resumed run still takes them in order.
    driver.inbox.release_out_of_turn()
    report(notices, monitor.said)
    return result()


# `import fastqd.evolve` binds this function, so `fastqd.evolve.evolve` must be found on it.
evolve.evolve = evolve  # type: ignore[attr-defined]


def _asks_to_stop(callback: Callable[[Result], Any], search: Search, settings: Any) -> bool:
    """Call the callback. The archive is slow to copy, so is copied only if read or kept."""
    so_far = Result(settings, lambda: snapshot.capture(search, copy=True), search.problem.genes)
    reference = weakref.ref(so_far)
    if stop := bool(returned := callback(so_far)):
        advice.on_callback(returned, search.evaluations)
    del so_far
    if kept := reference():
        kept._arrays  # noqa: B018 (reading it takes the copy)
    return stop
