"""`operator="recommended"` on conditional genes, beside random sampling and Optuna's TPE.

    python tools/measure_conditional.py filters random tpe iso_line_dd recommended

Every contestant's trials are put into one 8 x 8 grid, and its QD score is the sum of their fitness.
Random sampling draws each solution independently, and "unrepeated" does so without repeats.
"Needs" is the evaluations after which a median curve reaches the first contestant's final score.
"""

import argparse
import logging
import warnings
from pathlib import Path

import numpy as np
from problems.conditional import HALVES

import fastqd
from fastqd.niches.niches import Niches
from fastqd.problem.genotypes import to_solutions
from fastqd.tables.values import matrix

PROBLEMS, GRID = HALVES["tuning"] | HALVES["held-out"], (8, 8)


def at_random(task, evaluations, seed):
    genes = task._problem.genes
    genotypes = np.random.default_rng(seed).random((evaluations, len(genes)))
    return genes.arguments(to_solutions(genotypes, genes))


def by_tpe(task, evaluations, seed):
    """The results of a study that maximises the fitness. A choice must precede its genes."""
    import optuna

    def objective(trial):
        p = {}
        for name, gene, *_ in task._problem.genes.fields:
            if all(key in p and p[key] in values for key, values in (gene.when or {}).items()):
                if isinstance(gene, fastqd.Choice):
                    p[name] = trial.suggest_categorical(name, gene.values)
                else:
                    suggest = trial.suggest_int if type(gene.low) is int else trial.suggest_float
                    p[name] = suggest(name, gene.low, gene.high, log=gene.log)
        results.append((p, *task.function(p)))
        return results[-1][1]

    results, sampler = [], optuna.samplers.TPESampler(seed=seed)
    optuna.create_study(direction="maximize", sampler=sampler).optimize(objective, evaluations)
    return results


def results_of(contestant, task, evaluations, seed):
    """Each trial's solution, fitness and descriptor."""
    if contestant == "tpe":
        return by_tpe(task, evaluations, seed)
    if contestant == "random":
        return [(p, *task.function(p)) for p in at_random(task, evaluations, seed)]
    options = {"initial": evaluations} if contestant == "unrepeated" else {"operator": contestant}
    run = fastqd.evolve(
        task, evaluations=evaluations, niches=GRID, seed=seed, keep_trials=True, **options
    )
    descriptors = np.column_stack([run.trials[name] for name in task._problem.descriptor_names])
    return list(
        zip(
            task._problem.genes.arguments(solutions_of(run)),
            run.trials["fitness"],
            descriptors,
            strict=True,
        )
    )


def solutions_of(run):
    return matrix(run.trials, run._problem.genes, "trials")


def curves_of(contestant, task, evaluations, seed):
    """After each evaluation: the QD score, the niches filled and the repeats so far."""
    solutions, fitness, descriptors = zip(
        *results_of(contestant, task, evaluations, seed), strict=True
    )
    niches = Niches.regular(
        fastqd.Grid(GRID), task._problem.descriptors.reach, task._problem.descriptors.logs
    )
    best, seen, rows = {}, set(), []
    for solution, value, niche in zip(solutions, fitness, niches.find(descriptors), strict=True):
        best[niche] = max(best.get(niche, 0), value)
        seen.add(tuple(sorted(solution.items())))
        rows.append((sum(best.values()), len(best), len(rows) + 1 - len(seen)))
    return np.array(rows).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("contestants", nargs="+")
    parser.add_argument("--evaluations", type=int, default=350)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the curve of each run")
    given = parser.parse_args()
    logging.disable()
    warnings.simplefilter("ignore")
    task, goal = PROBLEMS[given.problem](), None

    def kept(contestant, seed):
        path = (
            given.keep
            and given.keep / f"{given.problem}-{contestant}-{given.evaluations}-{seed}.npy"
        )
        if path and path.exists():
            return np.load(path)
        curves = curves_of(contestant, task, given.evaluations, seed)
        if path:
            np.save(path, curves)
        return curves

    for contestant in given.contestants:
        scores, filled, repeats = np.median([kept(contestant, s) for s in given.seeds], axis=0)
        goal = goal or scores[-1]
        needs = scores.searchsorted(goal) + 1 if scores[-1] >= goal else "more"
        print(
            f"{given.problem}, {contestant}: QD score {scores[-1]:.2f}, {filled[-1]:.0f} niches, "
            f"{repeats[-1]:.0f} repeats, needs {needs} (at a third: {scores[len(scores) // 3]:.2f})"
        )


if __name__ == "__main__":
    main()
