"""Print the summary of a saved run, with the spread and similarity of its elites."""

import argparse

from ..runs.result import load
from . import options
from .summary import print_summary, summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run file")
    options.add_output(parser, progress=False)


def execute(arguments: argparse.Namespace) -> None:
    print_summary(summarise(load(arguments.run)), arguments.json)
