"""Draw a hexapod elite's walk, as an animated GIF and a footfall diagram.

The elite walks again in the run's own simulator, on the run's own legs.

examples:
  fastqd replay walk.npz
  fastqd replay walk.npz --descriptor 0.5 0 0.5 0.5 0.5 0.5 --out limp.gif
"""

import argparse
from pathlib import Path

from ..runs.result import load
from ..storage.atomic import exclusive, replacing
from ..tasks.hexapods import record
from ..tasks.names import BY_NAME
from .paths import free_name

_DIAGRAM = "-footfalls.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run of hexapod or hexapod_fast")
    parser.add_argument(
        "--descriptor",
        type=float,
        nargs="+",
        metavar="DUTY",
        help="take the elite nearest to these six duty factors (by default, the fittest)",
    )
    parser.add_argument(
        "--out",
        metavar="NAME.gif",
        help=f"the animation, with NAME{_DIAGRAM} beside it (by default, a free name)",
    )


def execute(arguments: argparse.Namespace) -> None:
    from ..plots.canvas import figure_file
    from ..plots.gait import footfalls, outcome, write_gif

    result = load(arguments.run)
    result._problem.need_one_fitness("replay")
    name, options = result.settings["task"], result.settings["task_options"]
    if name not in ("hexapod", "hexapod_fast") or options is None:
        raise ValueError(
            f"{arguments.run} is a run of {name or 'an unnamed task'}; "
            "only the built-in hexapod and hexapod_fast can be replayed"
        )
    archive, wanted = result.archive, arguments.descriptor
    elite = archive.best() if wanted is None else archive.nearest(wanted)

    animation = Path(arguments.out or free_name(Path(arguments.run).stem, ".gif", _DIAGRAM))
    if animation.suffix.lower() != ".gif":
        raise ValueError(f"--out must end in .gif, got {arguments.out!r}")
    diagram = animation.with_name(animation.stem + _DIAGRAM)
    with exclusive(animation) as animation_path, figure_file(diagram, (8, 3), 120) as figure:
        gait = record(BY_NAME[name](**options), elite.solution)
        with replacing(animation_path) as file:
            write_gif(gait, file)
        footfalls(gait, figure.subplots())

    duties = ", ".join(f"{duty:.2f}" for duty in elite.descriptor)
    print(f"elite      {elite.fitness:.3f} m at ({duties})")
    print(f"replay     {outcome(gait)} in {name}")
    print(f"animation  {animation}")
    print(f"footfalls  {diagram}")
