"""Every form of function that the manual teaches, beside pyribs and fcmaes-rust with the same."""

import numpy as np
import pytest
from forms import FORMS, in_fastqd, in_pyribs
from rivals import fcmaes_run

import fastqd

GOALS = {"the README's example": 4, "with info": 1.6, "with @njit": 15}
RETURNS = {
    "a list": lambda x: (x[2], [x[0], x[1]]),
    "a tuple": lambda x: (x[2], (x[0], x[1])),
    "a slice": lambda x: (x[2], x[:2]),
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", FORMS)
def test_a_form_against_pyribs(name, side_by_side, report):
    """The README's 50,000 evaluations, or with workers enough to pay for starting them."""
    form, sizes = FORMS[name], {}
    evaluations = 500_000 if form.run else 50_000
    in_fastqd(form, 1000), in_pyribs(form, 1000)
    ours, theirs = side_by_side(
        lambda: sizes.update(ours=in_fastqd(form, evaluations)),
        lambda: sizes.update(theirs=in_pyribs(form, evaluations)),
        rounds=3 if form.run else 9,
        warm=False,
    )
    assert sizes["ours"] > 0.5 * sizes["theirs"] > 100, "both must have made a real search"
    each = f"{ours / evaluations * 1e9:,.0f} against {theirs / evaluations * 1e9:,.0f} ns"
    report(f"pyribs: {name} ({each})", theirs / ours, at_least=GOALS.get(name, 1))


@pytest.mark.parametrize("genes", [8, 60])
@pytest.mark.parametrize("name", RETURNS)
def test_own_time_against_fcmaes(name, genes, side_by_side, report):
    """A library's own time is that of its run, less that of a bare loop over the function."""
    function, evaluations, sizes = RETURNS[name], 100_000, {}
    task = fastqd.Task(function, [(-1, 1)] * genes, [(-1, 1)] * 2, minimize=True)
    options = {"niches": (32, 32), "evaluations": evaluations, "seed": 0}
    solutions = list(np.random.default_rng(0).uniform(-1, 1, (100, genes))) * (evaluations // 100)

    def bare_loop():
        for solution in solutions:
            function(solution)

    ours, theirs, bare = side_by_side(
        lambda: sizes.update(ours=len(fastqd.evolve(task, **options).archive)),
        lambda: sizes.update(theirs=fcmaes_run(function, genes, evaluations)),
        bare_loop,
        rounds=11,
    )
    assert min(sizes.values()) > 1000, "both must have made a real search"
    ours, theirs = ((each - bare) / evaluations * 1e9 for each in (ours, theirs))
    label = (
        f"own time over fcmaes-rust's: {name}, {genes} genes ({ours:.0f} against {theirs:.0f} ns)"
    )
    report(label, ours / theirs, at_most=0.8)
