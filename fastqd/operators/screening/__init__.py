"""What the operators with a model share: they screen many candidates, and propose the best.

A *plan* is a short MAP-Elites search on the model, which fills the queue of proposals:

    candidates.begin       some real elites start the pool
    for each generation:
        candidates.pick    parents and steps
        (the model)        puts its uphill `directions` at the climbers' parents
        candidates.breed
        (the model)        puts what it `expected` of each candidate, and their `places`
        choice.locate
        choice.shortlist   the best candidate for each niche, by its expected gain
    choice.fill_queue      with the best of those, and with plain offspring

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
