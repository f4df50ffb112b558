"""The README's tube in every form that the manual teaches, for fastqd and for pyribs."""

import collections
import functools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import numba
import numpy as np

import fastqd
from fastqd import Choice, Integer, Real

GENES = {"width": (30, 150), "height": (40, 200), "wall": (3, 12)}
DESCRIPTORS = {"sag": Real(1, 1000, log=True), "height / width": Real(0.25, 7, log=True)}
MIXED = GENES | {"wall": Integer(3, 12), "metal": Choice(["steel", "aluminium"])}
METALS = {"steel": (7.85e-6, 210_000), "aluminium": (2.7e-6, 70_000)}
NICHES = 1000
Extra = collections.namedtuple("Extra", "inertia stress")


def tube(p):
    w, h, t = p["width"], p["height"], p["wall"]
    kilograms = (w * h - (w - 2 * t) * (h - 2 * t)) * 2000 * 7.85e-6
    inertia = (w * h**3 - (w - 2 * t) * (h - 2 * t) ** 3) / 12
    sag = 5000 * 2000**3 / (3 * 210_000 * inertia)
    return kilograms, {"sag": sag, "height / width": h / w}


def with_info(p):
    w, h, t = p["width"], p["height"], p["wall"]
    kilograms = (w * h - (w - 2 * t) * (h - 2 * t)) * 2000 * 7.85e-6
    inertia = (w * h**3 - (w - 2 * t) * (h - 2 * t) ** 3) / 12
    sag = 5000 * 2000**3 / (3 * 210_000 * inertia)
    info = {"inertia": inertia, "stress": 5000 * 2000 * h / 2 / inertia}
    return kilograms, {"sag": sag, "height / width": h / w}, info


def measures(w, h, t, density=7.85e-6, stiffness=210_000):
    inertia = (w * h**3 - (w - 2 * t) * (h - 2 * t) ** 3) / 12
    kilograms = (w * h - (w - 2 * t) * (h - 2 * t)) * 2000 * density
    return kilograms, 5000 * 2000**3 / (3 * stiffness * inertia), inertia


def as_list(x):
    kilograms, sag, _ = measures(*x)
    return kilograms, [sag, x[1] / x[0]]


def as_array(x):
    kilograms, sag, _ = measures(*x)
    return kilograms, np.array([sag, x[1] / x[0]])


def with_named_tuple(x):
    kilograms, sag, inertia = measures(*x)
    return kilograms, (sag, x[1] / x[0]), Extra(inertia, 5e6 * x[1] / inertia)


def with_text_and_array(p):
    kilograms, descriptor = tube(p)
    shape = "tall" if p["height"] > p["width"] else "flat"
    return kilograms, descriptor, {"shape": shape, "sides": np.array([p["width"], p["height"]])}


def of_any_metal(p):
    kilograms, sag, _ = measures(p["width"], p["height"], p["wall"], *METALS[p["metal"]])
    return kilograms, {"sag": sag, "height / width": p["height"] / p["width"]}


def noisy(p, seed):
    kilograms, descriptor = tube(p)
    return kilograms + seed * 2.0**-32, descriptor


def failing(p):
    return float("nan") if p["wall"] > 11 or p["width"] < 35 else tube(p)


@dataclass
class Form:
    function: object
    bounds: object = field(default_factory=GENES.copy)
    task: dict = field(default_factory=dict)
    run: dict = field(default_factory=dict)
    descriptors: object = field(default_factory=DESCRIPTORS.copy)
    by_ask_and_tell: bool = False


LISTED = list(GENES.values())
FORMS = {
    "the README's example": Form(tube),
    "with info": Form(with_info),
    "with @njit": Form(numba.njit(tube)),
    "with @njit and info": Form(numba.njit(with_info)),
    "an array in, a list out": Form(as_list, LISTED),
    "an array in, an array out": Form(as_array, LISTED),
    "info as a named tuple": Form(with_named_tuple, LISTED),
    "info with a text and an array": Form(with_text_and_array),
    "an integer and a choice": Form(of_any_metal, MIXED),
    "a constraint": Form(with_info, task={"constraints": {"stress": (None, 200)}}),
    "a learned range": Form(tube, descriptors=DESCRIPTORS | {"height / width": None}),
    "noise": Form(noisy, task={"noisy": True}),
    "failures": Form(failing),
    "vectorised": Form(tube, task={"vectorized": True}),
    "vectorised, with info": Form(with_info, task={"vectorized": True}),
    "ask and tell": Form(tube, by_ask_and_tell=True),
    "ask and tell, with info": Form(with_info, by_ask_and_tell=True),
    "two workers": Form(tube, run={"workers": 2}),
    "two workers, with info": Form(with_info, run={"workers": 2}),
}


def in_fastqd(form, evaluations):
    if form.by_ask_and_tell:
        search = fastqd.MapElites(
            form.bounds, form.descriptors, niches=NICHES, minimize=True, seed=0
        )
        for _ in range(evaluations // 100):
            search.tell(*zip(*map(form.function, search.ask()), strict=True))
        return len(search.result().archive)
    task = fastqd.Task(form.function, form.bounds, form.descriptors, minimize=True, **form.task)
    run = fastqd.evolve(task, evaluations=evaluations, niches=NICHES, seed=0, **form.run)
    return len(run.archive)


def in_pyribs(form, evaluations):
    """The loop that a user of pyribs would write around the same function, without @njit.

    It searches the unit cube, as the genes' ranges differ and an emitter has one step size.
    """
    from ribs.archives import CVTArchive
    from ribs.emitters import IsoLineEmitter
    from ribs.schedulers import Scheduler

    function, genes = getattr(form.function, "py_func", form.function), len(form.bounds)
    ranges = np.log([[entry.low, entry.high] for entry in DESCRIPTORS.values()])
    low, high = np.array([*LISTED, (0, 1)][:genes], float).T
    evaluate = functools.partial(_evaluate, function, form.bounds, form.task)
    rng = np.random.default_rng(0)
    starts = rng.random((100, genes))
    info = evaluate(low + starts * (high - low))[2]
    fields = {key: (np.shape(values[0]), _dtype_of(values[0])) for key, values in info.items()}
    archive = CVTArchive(
        solution_dim=genes,
        centroids=fastqd.cvt(NICHES, ranges),
        ranges=ranges,
        extra_fields=fields,
        seed=0,
    )
    bounds = [(0, 1)] * genes
    emitter = IsoLineEmitter(
        archive, initial_solutions=starts, bounds=bounds, batch_size=100, seed=0
    )
    scheduler, workers = Scheduler(archive, [emitter]), form.run.get("workers", 1)
    with ProcessPoolExecutor(workers) as pool:
        for _ in range(evaluations // 100):
            solutions = low + scheduler.ask() * (high - low)
            if workers == 1:
                fitness, descriptors, info = evaluate(solutions)
            else:
                parts = list(pool.map(evaluate, np.array_split(solutions, workers)))
                fitness, descriptors = (np.concatenate([p[k] for p in parts]) for k in (0, 1))
                info = {key: np.concatenate([p[2][key] for p in parts]) for key in fields}
            if "constraints" in form.task:
                fitness = np.where(np.array(info["stress"]) > 200, 1e6, fitness)
            scheduler.tell(-np.asarray(fitness), np.log(descriptors), **info)
    return len(archive)


def _dtype_of(value):
    return object if isinstance(value, str) else float


def _evaluate(function, bounds, task, solutions):
    if task.get("vectorized"):
        fitness, descriptors, *info = function(dict(zip(bounds, solutions.T, strict=True)))
        return fitness, np.column_stack(list(descriptors.values())), info[0] if info else {}
    if bounds == MIXED:
        metals = list(METALS)
        arguments = [
            {"width": w, "height": h, "wall": round(t), "metal": metals[m > 0.5]}
            for w, h, t, m in solutions.tolist()
        ]
    elif isinstance(bounds, dict):
        arguments = [dict(zip(bounds, row, strict=True)) for row in solutions.tolist()]
    else:
        arguments = solutions
    if task.get("noisy"):
        returned = [function(each, seed) for seed, each in enumerate(arguments)]
    else:
        returned = [function(each) for each in arguments]
    if function is failing:  # pyribs refuses NaN
        returned = [each if each == each else (1e6, dict.fromkeys("ab", 1)) for each in returned]
    fitness, descriptors, *infos = zip(*returned, strict=True)
    if isinstance(descriptors[0], dict):
        descriptors = [list(each.values()) for each in descriptors]
    if not infos:
        return fitness, descriptors, {}
    if isinstance(infos[0][0], dict):
        return fitness, descriptors, {key: [each[key] for each in infos[0]] for key in infos[0][0]}
    return fitness, descriptors, dict(zip(Extra._fields, zip(*infos[0], strict=True), strict=True))
