"""The same work for pyribs, with the paper's settings and NumPy fitness functions."""

import numpy as np


def numpy_arm(angles):
    headings = np.cumsum(angles, axis=1)
    tip = np.column_stack([np.cos(headings).mean(axis=1), np.sin(headings).mean(axis=1)])
    return -angles.var(axis=1), tip


def numpy_schwefel(x):
    return -(np.cumsum(x, axis=1) ** 2).sum(axis=1), x[:, :2]


# name: function, genes, the bound of a gene, the bound of a descriptor
TASKS = {"arm": (numpy_arm, 12, np.pi, 1.0), "schwefel": (numpy_schwefel, 100, 5.0, 5.0)}


def pyribs_run(name, centroids, evaluations):
    """Iso+LineDD in batches of 100. `centroids` is an array, or a number of them to make."""
    from ribs.archives import CVTArchive
    from ribs.emitters import IsoLineEmitter
    from ribs.schedulers import Scheduler

    function, genes, bound, reach = TASKS[name]
    archive = CVTArchive(
        solution_dim=genes, centroids=centroids, ranges=[(-reach, reach)] * 2, seed=0
    )
    emitter = IsoLineEmitter(
        archive,
        iso_sigma=0.01 * 2 * bound,
        line_sigma=0.2,
        initial_solutions=np.random.default_rng(0).uniform(-bound, bound, (100, genes)),
        bounds=[(-bound, bound)] * genes,
        batch_size=100,
        seed=0,
    )
    scheduler = Scheduler(archive, [emitter])
    for _ in range(evaluations // 100):
        scheduler.tell(*function(scheduler.ask()))
    return archive
