"""What the operator keeps. Its size does not depend on the run's length."""

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.jit import inline
from ...compiled.structs import array, saved, saved_number
from ..base import Surroundings
from ..screening import state as screening
from ..screening.state import Screening
from .network import BLOCK, Network, Singles, network_for

RECENT = 4096  # lessons
# The outputs. The descriptors start at PLACES, and any further objectives follow them.
FITNESS, EXCESS, FAILURE, PLACES = range(4)
CENTRE, SPREAD = range(2)
FEW_FEATURES = 200  # with more, further training and candidates cost much and add little
MOST_HELD = 8  # descriptors that a climber can keep as they are


class Learner(Screening):
    """The operator's state. A lesson is an evaluated solution and an earlier one, its anchor."""

    features: int  # inputs: the genes, and then one for each value of each choice
    further: int  # the first output after the descriptors
    outputs: int
    gradients: int  # gradients per climber: of fitness, and of the descriptors that it holds
    weight_count: int
    network: Network
    weights: Singles = saved("weight_count", dtype=np.float32)
    moments: Singles = saved(2, "weight_count", dtype=np.float32)
    steps: int = saved_number()  # Adam's steps so far
    # The latest lessons, in a ring. Each has two rows: the solution and its anchor.
    lessons: int = saved_number()
    studied: int = saved_number()  # the lessons that there were at the last training
    genotypes: Singles = saved(2 * RECENT, "genes", dtype=np.float32)
    values: Floats = saved(2 * RECENT, "outputs")  # fitness is NaN where there is none
    # The centre and spread of the inputs and outputs.
    gene_scales: Floats = saved(2, "genes")
    value_scales: Floats = saved(2, "outputs")
    penalty: Floats = saved("objectives", fill=-np.inf)  # a value below this counts as a failure
    typical_errors: Floats = saved("outputs", fill=1)
    # The plan: the number of the trial that takes its first proposal, and its length.
    plan_start: int = saved_number()
    plan_length: int = saved_number()
    queue_roots: Floats = saved("planned")
    # The anchor of each offspring, which is the elite that it descends from.
    anchors: Floats = saved("offspring", "genes")
    anchor_values: Floats = saved("offspring", "outputs")
    # Room to work in.
    choices: Ints = array("choice genes", 2, dtype=np.int64)  # a gene, and its number of values
    point: Floats = array("objectives")
    gene_factors: Floats = array("genes")
    corrections: Floats = array("room", "outputs")  # real minus predicted, at a row's ancestor
    slopes: Singles = array("gradients", "genes", BLOCK, dtype=np.float32)
    targets: Floats = array("outputs", BLOCK)
    guesses: Floats = array("outputs", BLOCK)


@inline
def output_of(own: Learner, objective: int) -> int:
    return own.further + objective - 1 if objective else FITNESS


def connect(own: Learner, around: Surroundings) -> None:
    screening.connect(own, around)
    own.choices = np.array(list(around.choices.items()), np.int64).reshape(-1, 2)
    own.network = network_for(own.features, own.outputs, own.weights)
