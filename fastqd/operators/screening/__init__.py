"""What the operators with a model share: they screen many candidates, and propose the best.

A *plan* is a short MAP-Elites search on the model, which fills the queue of proposals:

    candidates.begin       some real elites start the pool
    for each generation:
        candidates.pick    parents and steps
        (the model)        puts its uphill `directions` at the climbers' parents
        candidates.breed
        (the model)        puts each candidate's `points`, `places`, `excesses` and `failures`
        choice.locate
        choice.shortlist   the best candidate for each region, by its expected gain
    choice.fill_queue      with the best of those, and with plain offspring

With one fitness, that is the only objective, and a niche is one region. With several objectives,
the container says what a candidate would gain, and divides each front into regions.

`returns.py` keeps the account of what came of the proposals.
"""

from ...state.records import Sizes

_MOST_DESCRIPTORS, _LARGEST_BATCH = 100, 10_000


def check_sizes(subject: str, sizes: Sizes, most_genes: int) -> None:
    genes = sizes.genes + sizes.choice_values
    for what, size, most in (
        ("genes, with each value of a choice as one more", genes, most_genes),
        ("descriptors", sizes.descriptors, _MOST_DESCRIPTORS),
        ("offspring in a batch", sizes.batch, _LARGEST_BATCH),
    ):
        if size > most:
            raise ValueError(f"{subject} takes at most {most:,} {what}; got {size:,}")
