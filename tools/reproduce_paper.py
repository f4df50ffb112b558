"""Regenerate Figures 2 to 7 of Vassiliades and Mouret (2018), with tables beside their results.

Everything goes to --out, and finished replicates are kept there: run the same command again to
carry on after an interruption, to add replicates, or to add the hexapod.
"""

import argparse
import sys
from pathlib import Path

from paper import figures, tables
from paper.experiments import hexapod_experiment, quick_experiment

from fastqd.cli import streams
from fastqd.cli.errors import explain
from fastqd.cli.options import count


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default="reproduction", metavar="FOLDER", help="(%(default)s)")
    add(
        "--centroids",
        type=Path,
        metavar="FOLDER",
        help="holds the authors' schwefel.dat, arm.dat and hexapod.dat (by default, fastqd's CVT)",
    )
    add("--replicates", type=count, default=30, metavar="N", help="of Schwefel and the arm (30)")
    add(
        "--hexapod",
        nargs="?",
        const="hexapod_fast",
        choices=["hexapod_fast", "hexapod"],
        help="also run the hexapod: compiled (minutes a run), or 'hexapod' for DART (hours a run)",
    )
    add("--hexapod-replicates", type=count, default=3, metavar="N", help="(3; the paper has 20)")
    add("--hexapod-evaluations", type=count, default=500_000, metavar="N", help="(500k)")
    add("--seed", type=count, default=0, metavar="N", help="(0)")
    add("--workers", type=count, metavar="N", help="runs at a time (one for each core)")
    return parser.parse_args()


def reproduce(arguments: argparse.Namespace) -> None:
    def niches(name: str) -> Path | int:
        if arguments.centroids is None:
            return 10_000
        return (arguments.centroids / f"{name}.dat").resolve(strict=True)

    out = arguments.out
    layouts = {n: niches(n) for n in ["schwefel", "arm"] + ["hexapod"] * bool(arguments.hexapod)}
    shared = {"seed": arguments.seed, "workers": arguments.workers, "resume": True}
    experiments = [
        quick_experiment(name, out, niches=layouts[name], replicates=arguments.replicates, **shared)
        for name in ("schwefel", "arm")
    ]
    if arguments.hexapod:
        experiments.append(
            hexapod_experiment(
                arguments.hexapod,
                out,
                niches=layouts["hexapod"],
                replicates=arguments.hexapod_replicates,
                evaluations=arguments.hexapod_evaluations,
                progress=True,
                **shared,
            )
        )
    centroids = "the authors' centroids" if arguments.centroids else "fastqd's own CVT"
    report = "\n".join(tables.section(experiment, centroids) for experiment in experiments)
    (out / "tables.md").write_text(report, encoding="utf-8")
    print(report)
    figures.draw_all(out, experiments, layouts["arm"], arguments.seed)
    print(f"The tables and figures are in {out}")


if __name__ == "__main__":
    streams.mend()
    try:
        reproduce(parse_arguments())
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command carries on from the finished replicates.")
    except (ValueError, OSError, ImportError) as error:
        sys.exit(f"error: {explain(error)}")
