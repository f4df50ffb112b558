"""The QD scores of searches that see only an embedding, on the descriptors that it hides.

    python tools/measure_embeddings.py arm pyribs iso_line_dd recommended

A contestant is "pyribs", or an operator as `fastqd compare` spells it.
"""

import argparse
import logging

import numpy as np
from problems.embeddings import HALVES, dns_of_pyribs

import fastqd
from fastqd.cli.compare import _operator

PROBLEMS = HALVES["tuning"] | HALVES["held-out"]


def solutions_of(contestant, problem, seed, arguments):
    if contestant == "pyribs":
        return dns_of_pyribs(problem, arguments.evaluations, arguments.niches, seed)
    operator = _operator(contestant)
    sizes = {"evaluations": arguments.evaluations, "niches": arguments.niches}
    run = fastqd.evolve(problem.task(arguments.metric), operator=operator, seed=seed, **sizes)
    return run.archive.solutions


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("contestants", nargs="+")
    parser.add_argument("--metric", default="euclidean")
    parser.add_argument("--evaluations", type=int, default=30_000)
    parser.add_argument("--niches", type=int, default=1000)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    arguments = parser.parse_args()
    problem = PROBLEMS[arguments.problem]
    logging.disable()
    for contestant in arguments.contestants:
        runs = (solutions_of(contestant, problem, seed, arguments) for seed in arguments.seeds)
        scores = list(map(problem.qd_score, runs))
        spread = f"from {min(scores):.2f} to {max(scores):.2f}"
        print(f"{arguments.problem}, {contestant}: {np.median(scores):.2f} ({spread})")


if __name__ == "__main__":
    main()
