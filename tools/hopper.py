"""A network of 10,755 weights for Gymnasium's Hopper, from `Normal` alone.

    python tools/hopper.py [EVALUATIONS] [SEEDS]

It needs `gymnasium[mujoco]`. The niches are by the mean angles of the thigh and of the foot.
"""

import functools
import itertools
import sys

import gymnasium
import numpy as np

import fastqd

LAYERS = list(itertools.pairwise([11, 96, 96, 3]))
SIGMA = 0.02


@functools.cache
def hopper():
    return gymnasium.make("Hopper-v5")


def episode(weights):
    layers, at = [], 0
    for inputs, outputs in LAYERS:
        layers.append(weights[at : (at := at + (inputs + 1) * outputs)].reshape(-1, outputs))
    seen, total, angles, ended = hopper().reset(seed=0)[0], 0.0, [], False
    while not ended:
        for layer in layers:
            seen = np.tanh(seen @ layer[:-1] + layer[-1])
        seen, reward, fell, out_of_time, _ = hopper().step(seen)
        total, ended = total + reward, fell or out_of_time
        angles.append(seen[[2, 4]])
    return total, np.mean(angles, axis=0)


if __name__ == "__main__":
    evaluations, seeds = map(int, [*sys.argv[1:], *[2000, 10][len(sys.argv) - 1 :]])
    start = np.zeros(sum((inputs + 1) * outputs for inputs, outputs in LAYERS))
    places = {"thigh": (-1, 0.1), "foot": (-0.8, 0.8)}
    task, figures = fastqd.Task(episode, fastqd.Normal(start, SIGMA), places), []
    for seed in range(seeds):
        history = fastqd.evolve(task, niches=(32, 32), evaluations=evaluations, seed=seed).history
        figures.append([history["archive_size"][[0, -1]], history["max_fitness"][[0, -1]]])
    sizes, best = np.median(figures, axis=0)
    print(
        f"{len(start):,} weights, medians of {seeds} seeds, from the starts to {evaluations:,} "
        f"evaluations: {sizes[0]:g} to {sizes[1]:g} elites, "
        f"best return {best[0]:.0f} to {best[1]:.0f}"
    )
