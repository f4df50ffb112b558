"""Every form of function that the manual teaches, beside pyribs with the same function."""

import pytest
from forms import FORMS, in_fastqd, in_pyribs

GOALS = {"the README's example": 2.5, "with info": 1.6, "with @njit": 15}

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
