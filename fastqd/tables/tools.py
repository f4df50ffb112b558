"""How each tool spells a table of results. To read another tool's tables, add its row."""

from typing import NamedTuple

ROW_NUMBERS = r"|#|unnamed: 0|index|id|row|niche"  # how a column that counts the rows is headed
_BOOKKEEPING = (
    r"number|parent|status|seconds|niche|centroid(_.*)?|evaluations|standard_error"
    r"|(descriptor|solution)_\d+"
)


class Tool(NamedTuple):
    """A tool's spellings. `marks`, `fitness`, `states` and `own` are patterns for a whole name."""

    name: str
    genes: str = ""  # the prefix of a gene's name, which identifies the tool
    marks: tuple[str, ...] = ()  # or else these columns, all together, identify the tool
    results: str = ""  # the prefix of a descriptor's name or of a key of the info
    fitness: tuple[str, ...] = ()  # looked for before the names of `FITNESS`
    objectives: str = ""  # the stem of the columns of several objectives, named or numbered
    states: tuple[str, ...] = ("state", "status")  # may say whether an evaluation finished
    own: str = f"{ROW_NUMBERS}|{_BOOKKEEPING}"  # columns that are no info
    maximises: bool = False  # whether its fitness is maximised, whatever the user wanted
    keeps_failures: bool = True  # False if a run may fail for other reasons than its solution


UNKNOWN = Tool("")
FASTQD = Tool(
    "fastqd",
    fitness=("fitness",),
    states=("status",),
    own=f"|unnamed: 0|mate|entered|error|mutation|{_BOOKKEEPING}",
)
TOOLS = (
    FASTQD._replace(marks=("niche", "fitness")),  # elites or trials
    FASTQD._replace(marks=("parent", "status", "fitness")),
    FASTQD._replace(marks=("niche_before", "niche_after"), states=()),  # a re-evaluation
    Tool(
        "pyribs",
        marks=("objective", "measures.*|behavior_.*"),
        own=rf"{UNKNOWN.own}|threshold|index_\d+|metadata",
        maximises=True,
    ),
    Tool(
        "Optuna",
        "params_",
        results="user_attrs_",
        fitness=("value", "value_.+"),
        objectives="values",
        own="",
    ),
    Tool("MLflow", "params.", results="metrics.", own="", keeps_failures=False),
    Tool("Ax", marks=("trial.?status",), states=("trial.?status",), keeps_failures=False),
    Tool("Weights & Biases", marks=("name", "state"), keeps_failures=False),
    Tool(
        "Ray Tune",
        "config/",
        own=f"{ROW_NUMBERS}|config/.*|time_.*_s|.*_since_restore|timestamp|date|done|pid|hostname"
        "|node_ip|trial_id|training_iteration|logdir|checkpoint_dir_name",
    ),
    Tool("scikit-learn", "param_", own=".*"),  # nothing tells its columns from the user's
)

FITNESS = "fitness", "objective", "value"
FINISHED = {"complete", "completed", "finished", "terminated", "ok", "infeasible"}
FAILED = {"fail", "failed", "error", "errored", "nan", "exception", "timeout", "dead_worker"}
UNFINISHED = {"running", "waiting", "pending", "paused", "scheduled", "staged", "candidate"}
UNFINISHED |= {"pruned", "early_stopped", "abandoned", "stale", "killed", "crashed", "preempted"}
UNFINISHED |= {"lost", "repeat"}  # lost in a damaged run file, or never evaluated


class Role(NamedTuple):
    """What is sought in a table. `stems` go before numbers, or head a column of whole arrays."""

    noun: str
    prefixes: tuple[str, ...]  # before declared names
    stems: tuple[str, ...]


_RESULTS = sorted({tool.results for tool in TOOLS})
SOLUTIONS = Role("solution", (*sorted({t.genes for t in TOOLS}), "solution_"), ("solution",))
DESCRIPTORS = Role(
    "descriptor",
    (*_RESULTS, "descriptor_", "measures_"),
    tuple(a + b for a in _RESULTS for b in ("descriptor", "descriptors", "measures", "behavior")),
)
EMBEDDINGS = DESCRIPTORS._replace(stems=(*DESCRIPTORS.stems, *(f"{a}embedding" for a in _RESULTS)))
CENTROIDS = Role("centroid", ("centroid_",), ("centroid",))
