"""The neural operator's own time and memory, on a function that takes next to none."""

import functools

from test_features import peak_memory

import fastqd


def bowl(x):
    return -(x**2).sum(axis=1), x[:, :2]


def run(operator, genes, evaluations, **options):
    task = fastqd.Task(bowl, [(-1, 1)] * genes, [(-1, 1)] * 2, vectorized=True)
    shared = {"niches": (32, 32), "batch_size": 100, "evaluations": evaluations, "seed": 0}
    return functools.partial(fastqd.evolve, task, operator=operator, **shared, **options)


def test_against_the_surrogate(side_by_side, report):
    ours, theirs = side_by_side(run("neural", 20, 20_000), run("surrogate", 20, 20_000), rounds=3)
    report("neural at 20 genes: its own time for an evaluation", ours * 1e6 / 20_000, "µs")
    report("  the surrogate's over that", theirs / ours, at_least=20)


def test_many_genes(side_by_side, report):
    sizes = 20, 100, 1000
    seconds = side_by_side(*(run("neural", genes, 20_000) for genes in sizes), rounds=3)
    for k in 1, 2:
        label = f"neural: time at {sizes[k]:,} genes over that at {sizes[k - 1]}"
        report(label, seconds[k] / seconds[k - 1], at_most=sizes[k] / sizes[k - 1])


def going_on_from(evaluations):
    """Each call adds 2,000 evaluations to a search that has made so many."""
    search = fastqd.MapElites(
        [(-1, 1)] * 20, [(-1, 1)] * 2, operator="neural", niches=(32, 32), batch_size=100, seed=0
    )

    def go_on(more=2000):
        for _ in range(more // 100):
            search.tell(*bowl(search.ask()))

    go_on(evaluations)
    return go_on


def test_a_long_run(side_by_side, report):
    late, early = side_by_side(going_on_from(480_000), going_on_from(20_000), rounds=9)
    report("neural: time after 480,000 evaluations over that at 20,000", late / early, at_most=1.1)
    short, long = (peak_memory(run("neural", 20, count)) for count in (20_000, 200_000))
    report("  memory at 200,000 evaluations over that at 20,000", long / short, at_most=1.05)
