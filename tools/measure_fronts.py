"""The hypervolume that each method reaches with several objectives, on problems/fronts.py.

A figure is the mean hypervolume of a niche, in percent of the problem's box, by moocore, as the
median over the seeds. A method is an operator, "annealed" for CMA-MAE with a learning rate of 0.01,
"mome" or, with one niche, pymoo's "nsga2". Only MOME is told the problem's reference. METHOD@N
gives a method a budget of its own.

examples:
  python tools/measure_fronts.py held-out mome iso_line_dd neural@10000
  python tools/measure_fronts.py one-niche nsga2 neural --evaluations 10000 --cells 1 --front 100
"""

import argparse
import warnings
from pathlib import Path

import moocore
import numba
import numpy as np
from problems.fronts import GROUPS

import fastqd

_BATCH, _ISO, _LINE = 100, 0.01, 0.2  # the defaults of fastqd


@numba.njit(cache=True)
def _volume(points, reference, without):
    """Of two or three objectives, less one point. The points are in the order of the first."""
    is_flat = len(reference) == 2
    levels = np.array([0.0, 1.0]) if is_flat else np.sort(np.append(points[:, 2], reference[2]))
    total = 0.0
    for k in range(len(levels) - 1):
        if not is_flat and levels[k] >= reference[2]:
            break
        top = reference[1]
        for i, point in enumerate(points):
            counts = i != without and (is_flat or point[2] <= levels[k])
            if counts and point[0] < reference[0] and point[1] < top:
                total += (reference[0] - point[0]) * (top - point[1]) * (levels[k + 1] - levels[k])
                top = point[1]
    return total


@numba.njit(cache=True)
def _offer(front, size, row, reference):
    """A row is the objectives and then the genes. Return the front's new size."""
    k, kept = len(reference), 0
    for i in range(size):
        if (front[i, :k] <= row[:k]).all():
            return size
    for i in range(size):
        if not (row[:k] <= front[i, :k]).all():
            front[kept], kept = front[i], kept + 1
    front[kept] = row
    if kept + 1 < len(front):
        return kept + 1
    order = np.argsort(front[:, 0])
    points = front[order, :k]
    left = np.array([_volume(points, reference, i) for i in range(len(front))])
    front[order[left.argmax()]] = front[kept]
    return kept


def mome(problem, evaluations, cells, front, seed):
    """Pierrot and others (2022), with Iso+LineDD. A full front drops the point that adds least."""
    rng, reference = np.random.default_rng(seed), np.array(problem.reference, float)
    k, sizes = len(reference), np.zeros(cells**2, int)
    fronts = np.zeros((cells**2, front + 1, k + problem.genes))
    x = rng.random((_BATCH, problem.genes))
    for _ in range(evaluations // _BATCH):
        values, descriptors = problem.function(x)
        niches = (descriptors * cells).astype(int).clip(0, cells - 1) @ [cells, 1]
        for niche, row in zip(niches.tolist(), np.hstack([values, x]), strict=True):
            sizes[niche] = _offer(fronts[niche], sizes[niche], row, reference)
        drawn = rng.choice(np.flatnonzero(sizes), (2, _BATCH))
        parents, mates = fronts[drawn, rng.integers(sizes[drawn]), k:]
        along = rng.normal(0, _LINE, (_BATCH, 1)) * (mates - parents)
        x = (parents + rng.normal(0, _ISO, x.shape) + along).clip(0, 1)
    return [rows[:size, :k] for rows, size in zip(fronts, sizes, strict=True) if size]


def nsga2(problem, evaluations, cells, front, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Stated(Problem):
        def _evaluate(self, x, out):
            out["F"] = problem.function(x)[0]

    if cells != 1:
        raise SystemExit("nsga2 has no niches, so it needs --cells 1")
    stated = Stated(n_var=problem.genes, n_obj=len(problem.reference), xl=0.0, xu=1.0)
    return [minimize(stated, NSGA2(pop_size=front), ("n_eval", evaluations), seed=seed).F]


def with_fastqd(operator, problem, evaluations, cells, front, seed):
    task = fastqd.Task(
        problem.function,
        [(0, 1)] * problem.genes,
        [(0, 1)] * 2,
        objectives=dict.fromkeys("abc"[: len(problem.reference)], "min"),
        vectorized=True,
    )
    sizes = {"niches": (cells, cells), "front_size": front, "evaluations": evaluations}
    if operator == "annealed":
        operator = fastqd.operators.CMAMAE(learning_rate=0.01)
    archive = fastqd.evolve(task, operator=operator, seed=seed, **sizes).archive
    return [archive.fitness[archive.niches == niche] for niche in np.unique(archive.niches)]


def score(method, problem, evaluations, cells, front, seed):
    rival, run = (
        {"mome": mome, "nsga2": nsga2}.get(method),
        (problem, evaluations, cells, front, seed),
    )
    fronts = rival(*run) if rival else with_fastqd(method, *run)
    total = sum(moocore.hypervolume(points, ref=problem.reference) for points in fronts)
    return 100 * total / cells**2 / np.prod(problem.reference)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("group", choices=GROUPS)
    parser.add_argument("methods", nargs="+")
    parser.add_argument("--evaluations", type=int, default=50_000)
    parser.add_argument("--cells", type=int, default=16, help="along each descriptor")
    parser.add_argument("--front", type=int, default=10, help="the most elites in a niche")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 10), metavar=("FIRST", "END"))
    parser.add_argument("--cache", type=Path, help="a folder that keeps each run's figure")
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    def figure(name, method, seed):
        method, _, budget = method.partition("@")
        run = int(budget or options.evaluations), options.cells, options.front, seed
        path = options.cache and options.cache / "_".join(map(str, (name, method, *run)))
        if path and path.exists():
            return float(path.read_text())
        found = score(method, GROUPS[options.group][name], *run)
        if path:
            options.cache.mkdir(exist_ok=True)
            path.write_text(str(found))
        return found

    print("| Problem |", " | ".join(options.methods), "|")
    for name in GROUPS[options.group]:
        found = [[figure(name, m, seed) for seed in range(*options.seeds)] for m in options.methods]
        print(f"| {name} |", " | ".join(f"{x:.2f}" for x in np.median(found, 1)), "|", flush=True)


if __name__ == "__main__":
    main()
