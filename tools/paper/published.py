"""The values to compare with.

published.csv holds the medians and quartiles of Figure 7 in V. Vassiliades and J.-B. Mouret,
"Discovering the Elite Hypervolume by Leveraging Interspecies Correlation", GECCO 2018, read from
the figure's vector paths. printed_equations.csv holds those of a plain NumPy implementation (30
seeds, the authors' centroids) of the operators whose printed equation does not give that figure.
"""

import csv
from pathlib import Path

Quartiles = tuple[float, float, float]

# Medians at the start, the middle and the end of a run, read by eye from Figures 4 and 5.
HYPERVOLUME = {
    "schwefel": {"spread": (0.108, 0.041, 0.035), "similarity": (0.60, 0.705, 0.775)},
    "arm": {"spread": (0.089, 0.019, 0.014), "similarity": (0.61, 0.895, 0.92)},
    "hexapod": {"spread": (0.123, 0.034, 0.032), "similarity": (0.60, 0.54, 0.54)},
}


def scale(task: str, metric: str) -> int:
    """From fastqd's units to Figure 7's, which sums the arm's 12 squared deviations."""
    return 12 if task == "arm" and metric.endswith("fitness") else 1


def _read(name: str) -> dict[tuple[str, str, int, str], Quartiles]:
    with Path(__file__).with_name(name).open(newline="") as file:
        _, *rows = csv.reader(file)
    return {
        (task, operator, int(evaluations), metric): (float(low), float(median), float(high))
        for task, operator, evaluations, metric, low, median, high in rows
    }


FIGURE_7 = _read("published.csv")
PRINTED_EQUATIONS = _read("printed_equations.csv")
