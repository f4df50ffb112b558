"""What a user is told when feasibility rests on too little evidence."""

import numpy as np

from ...features.constraints import on_single_evaluations
from ...search.extension import Arrays, Notice
from .pool import ON_AVERAGE, ON_EVIDENCE, WEIGHT

_USUAL = 0.1  # the share of niches that may still wait for a proof when a sound run ends


def on_evidence(arrays: Arrays) -> dict[str, Notice]:
    elites = int(arrays["counters_elites"] - arrays["parents_only"])
    standings = arrays["noise_standings"]
    if elites and not arrays["noise_totals"][WEIGHT]:
        remedy = "Run for longer, or give reevaluate more repeats."
        return on_single_evaluations("no solution has been evaluated twice", remedy)
    if arrays["noise_on_trust"] and elites:
        unproven = elites - np.count_nonzero(standings == ON_EVIDENCE)
        text = (
            f"{unproven:,} of {elites:,} elites keep their constraints on average, but on too few "
            "evaluations to rule out luck. Give reevaluate more repeats, or continue the run, "
            "which will prove or drop them."
        )
        return _at_the_end(Notice(text)) if unproven > 0 else {}
    waiting = int(np.count_nonzero(standings == ON_AVERAGE))
    if waiting:
        niches = "1 niche has" if waiting == 1 else f"{waiting:,} niches have"
        text = (
            f"{niches} no elite, but a solution that looks feasible on too few evaluations to rule "
            "out luck. More evaluations, fewer niches or a looser limit would help to prove them."
        )
        text = text if elites else f"the archive is empty: {text}"
        return _at_the_end(Notice(text, is_warning=waiting > _USUAL * (waiting + elites)))
    if arrays["noise_contested"] and not elites:
        text = (
            "the archive is empty: single evaluations were feasible, but no solution that was kept "
            "is feasible on average"
        )
        return _at_the_end(Notice(text))
    return {}


def _at_the_end(notice: Notice) -> dict[str, Notice]:
    """Hold a notice back until the run ends, since every run lacks evidence at first."""
    kind = "empty" if notice.text.startswith("the archive is empty") else "evidence"
    return {kind: notice._replace(waits=True)}
