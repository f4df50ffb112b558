"""The lunar lander of pyribs' tutorial. It needs: pip install "gymnasium[box2d]"."""

import functools

import numpy as np

import fastqd

OFFSET = -600  # of the tutorial's QD score
_GENES, _DESCRIPTORS = [(-1, 1)] * 32, {"impact x": (-1, 1), "impact speed": (-3, 0)}


@functools.cache
def _environment():
    import gymnasium

    return gymnasium.make("LunarLander-v3")


def land(weights, seed=52):
    """A linear policy's reward, and its x and vertical speed when a leg first touches."""
    environment, policy = _environment(), weights.reshape(4, 8)
    seen, _ = environment.reset(seed=seed)
    total, impact, slowest, over = 0.0, None, np.inf, False
    while not over:
        seen, reward, ended, cut_short, _ = environment.step(int(np.argmax(policy @ seen)))
        total, slowest, over = total + reward, min(slowest, seen[3]), ended or cut_short
        if impact is None and (seen[6] or seen[7]):
            impact = seen[0], seen[3]
    return total, impact or (seen[0], slowest)


def steady():
    """Every episode has the tutorial's seed."""
    return fastqd.Task(land, _GENES, _DESCRIPTORS, name="lander")


def noisy():
    return fastqd.Task(land, _GENES, _DESCRIPTORS, name="lander", noisy=True)
