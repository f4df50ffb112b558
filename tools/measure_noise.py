"""How true a noisy run's archive is: the figures of docs/evidence.md.

usage: python tools/measure_noise.py arm | constraints | lander
"""

import argparse
import logging
import warnings

import numpy as np
from problems import lander, noisy_arm, noisy_limits

import fastqd

ARM_SEEDS, CONSTRAINT_SEEDS, LANDER_SEEDS = range(10), range(10), range(3)
_DEPTH = 8


def extract_me(function, seed):
    """Extract-ME, written plainly. Returns solutions and means.

    A niche keeps 8 solutions, ranked by their means. A quarter of each batch takes stored ones out,
    each rank twice as often as the next, evaluates them again, and puts them where they now belong.
    """
    rng, niches, size = np.random.default_rng(seed), {}, noisy_arm.BATCH
    for _ in range(noisy_arm.EVALUATIONS // size):
        filled, batch = [entries for entries in niches.values() if entries], []
        if filled:
            tops = np.array([entries[0][3] for entries in filled])
            for entries in (filled[i] for i in rng.permutation(len(filled))[: size // 4]):
                batch.append(entries.pop((rng.geometric(0.5) - 1) % len(entries)))
            x, y = tops[rng.integers(len(tops), size=(2, size - len(batch)))]
            new = x + rng.normal(0, 0.01, x.shape) + rng.normal(0, 0.2, (len(x), 1)) * (y - x)
        else:
            new = rng.random((size, noisy_arm.GENES))
        batch += [(0.0, (0.0, 0.0), 0, solution) for solution in new.clip(0, 1)]
        for (mean, place, count, solution), draw in zip(
            batch, rng.integers(2**32, size=size), strict=True
        ):
            fitness, descriptor = function(solution, draw)
            place = [
                (count * old + value) / (count + 1)
                for old, value in zip(place, descriptor, strict=True)
            ]
            entries = niches.setdefault(noisy_arm.cell_of(place), [])
            entries.append(((count * mean + fitness) / (count + 1), place, count + 1, solution))
            entries[:] = sorted(entries, key=lambda entry: -entry[0])[:_DEPTH]
    elites = [entries[0] for entries in niches.values() if entries]
    return [elite[3] for elite in elites], [elite[0] for elite in elites]


def on_the_arm():
    def ours(function, seed, **options):
        archive = noisy_arm.search(noisy_arm.task(function), seed, **options).archive
        return archive.solutions, archive.fitness

    methods = {
        "fastqd": ours,
        "resample=0": lambda *given: ours(*given, resample=0),
        "Extract-ME": extract_me,
    }
    for kind in noisy_arm.NOISES:
        function = noisy_arm.noisy(kind)
        for name, method in methods.items():
            score, bias = np.median(
                [noisy_arm.judge(*method(function, seed)) for seed in ARM_SEEDS], axis=0
            )
            print(f"{kind:<10}{name:<12}true score {score:.0f}, bias {bias:.3f}", flush=True)


def with_constraints():
    cases = noisy_limits.tuned_on() | noisy_limits.held_out()
    longer = [("flag", 1_000_000), ("rare", 200_000), ("scaled", 500_000)]
    for name, evaluations in [(name, case.evaluations) for name, case in cases.items()] + longer:
        case = cases[name]._replace(evaluations=evaluations)
        ours, plain = (
            [
                noisy_limits.judge(case, noisy_limits.search(case, seed, resample=share))
                for seed in CONSTRAINT_SEEDS
            ]
            for share in (None, 0)
        )
        (feasible, filled, fitness), worst = np.nanmedian(ours, axis=0), np.nanmin(ours, axis=0)
        print(
            f"{name:<16}{evaluations:>10,}  feasible {feasible:.0%} (worst {worst[0]:.0%}), "
            f"filled {filled:.0%} (worst {worst[1]:.0%}), fitness {fitness:.2f} of "
            f"{case.best:.2f}; feasible with resample=0 {np.median(np.array(plain)[:, 0]):.0%}",
            flush=True,
        )


def on_the_lander(workers):
    task = lander.noisy()
    for seed in LANDER_SEEDS:
        archive = fastqd.evolve(
            task, evaluations=10_000, niches=(15, 15), seed=seed, workers=workers
        ).archive
        seeds = np.random.default_rng(seed).integers(2**32, size=(20, len(archive)))
        fresh = np.mean([task.evaluate(archive.solutions, row)[0] for row in seeds], axis=0)
        best = archive.best()
        own = fresh[archive.niches == best.niche][0]
        print(
            f"seed {seed}: best() is stored at {best.fitness:.0f} and scores {own:.0f} on 20 fresh "
            f"seeds, number {(fresh >= own).sum()} of {len(archive)}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=["arm", "constraints", "lander"])
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "descriptors left")
    if arguments.problem == "arm":
        on_the_arm()
    elif arguments.problem == "constraints":
        warnings.filterwarnings("ignore", ".*rule out luck")
        logging.getLogger("fastqd").setLevel(logging.ERROR)
        with_constraints()
    else:
        on_the_lander(arguments.workers)
