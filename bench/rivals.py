"""The same work for pyribs, fcmaes-rust and QDax, with the paper's settings."""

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


def pyribs_cma_mae(batches):
    """The sphere benchmark: 15 emitters of 36 on a 100 by 100 grid. Returns the QD score."""
    from ribs.archives import GridArchive
    from ribs.emitters import EvolutionStrategyEmitter
    from ribs.schedulers import Scheduler

    grid = {"solution_dim": 100, "dims": (100, 100), "ranges": [(-256, 256)] * 2, "seed": 0}
    annealed, best = GridArchive(**grid, learning_rate=0.01, threshold_min=0), GridArchive(**grid)
    rules = {"ranker": "imp", "selection_rule": "mu", "restart_rule": "basic", "batch_size": 36}
    emitters = [
        EvolutionStrategyEmitter(annealed, x0=np.zeros(100), sigma0=0.5, seed=seed, **rules)
        for seed in range(15)
    ]
    scheduler = Scheduler(annealed, emitters, result_archive=best)
    for _ in range(batches):
        x = scheduler.ask()
        counted = np.divide(5.12, x, out=x.copy(), where=abs(x) > 5.12)
        fitness = 100 * (1 - ((x - 2.048) ** 2).sum(axis=1) / (100 * 7.168**2))
        scheduler.tell(fitness, counted.reshape(-1, 2, 50).sum(axis=2))
    return best.stats.qd_score


def fcmaes_run(function, genes, evaluations):
    """Iso+LineDD in batches of 100, on a 32 by 32 grid over [-1, 1]. Returns the filled niches."""
    from fcmaes_rust import Archive

    low, high = np.full(genes, -1.0), np.full(genes, 1.0)
    archive = Archive(genes, low, high, low[:2], high[:2], 1024, 0, seed=1)
    archive.optimize_map_elites(function, evaluations // 100, 100, use_sbx=False)
    return archive.occupied


def qdax_arm(centroids, evaluations):
    """A function that makes one QDax run of the arm, compiled on its first call."""
    import functools

    import jax
    from qdax.core.emitters.mutation_operators import isoline_variation
    from qdax.core.emitters.standard_emitters import MixingEmitter
    from qdax.core.map_elites import MAPElites
    from qdax.tasks.arm import arm_scoring_function

    vary = functools.partial(isoline_variation, iso_sigma=0.01, line_sigma=0.2, minval=0, maxval=1)
    emitter = MixingEmitter(lambda x, key: x, vary, variation_percentage=1.0, batch_size=100)
    search = MAPElites(arm_scoring_function, emitter, lambda repertoire: {})

    @jax.jit
    def run(key):
        starts = jax.random.uniform(key, (100, 12))
        state = search.init(starts, (centroids + 1) / 2, key)[:2]  # its arm ends in [0, 1]
        return jax.lax.scan(search.scan_update, (*state, key), length=evaluations // 100 - 1)[0][0]

    return lambda: jax.block_until_ready(run(jax.random.key(0)))


def qdax_mome(centroids, genes, evaluations):
    """A function that makes one QDax run of two spheres and fronts of 20, compiled on first use."""
    import functools

    import jax
    import jax.numpy as jnp
    from qdax.core.emitters.mutation_operators import isoline_variation
    from qdax.core.emitters.standard_emitters import MixingEmitter
    from qdax.core.mome import MOME

    def score(x, key):
        gaps = x[:, None, 2:] - jnp.eye(2, genes - 2)
        return -(gaps * gaps).sum(axis=2), x[:, :2], {}

    vary = functools.partial(isoline_variation, iso_sigma=0.01, line_sigma=0.2, minval=0, maxval=1)
    emitter = MixingEmitter(lambda x, key: x, vary, variation_percentage=1.0, batch_size=100)
    search = MOME(score, emitter, lambda repertoire: {}, pareto_front_max_length=20)

    @jax.jit
    def run(key):
        starts = jax.random.uniform(key, (100, genes))
        state = search.init(starts, jnp.asarray(centroids), key)[:2]
        return jax.lax.scan(search.scan_update, (*state, key), length=evaluations // 100 - 1)[0][0]

    return lambda: jax.block_until_ready(run(jax.random.key(0)))
