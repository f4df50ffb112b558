"""A study on the disk: `study.json`, one `.npy` history per replicate, and the tables as CSV."""

import contextlib
import csv
import io
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..assembly import history_columns
from ..problem.problem import DECLARATION_TYPES
from ..runs import resuming
from ..search.history import COLUMNS
from ..storage.atomic import exclusive, replacing
from ..tables.export import as_cell, encoded
from .plan import OPTIONAL, seed_for
from .replicate import History
from .results import HYPERVOLUME_METRICS, Study, Table
from .statistics import CORRECTED

FORMAT = 2  # format 1 lacks the optional settings
MAX_REPLICATES = 100_000
TABLES = "summary", "runs", "curves", "tests"

_SETTINGS = "study.json"
_KINDS: dict[str, Any] = {
    "task": str,
    "task_options": dict | None,
    "niches": int,
    "grid": list | None,
    "batch_size": int,
    "initial": int,
    "evaluations": int,
    "metrics_at": list,
    "seed": int,
    "replicates": int,
    "operators": dict,
    "digests": dict,
    **DECLARATION_TYPES,
    "repeats": int | None,
}
_MAY_CHANGE = "replicates", "operators", "digests", "task_options"  # options go with their task


@contextlib.contextmanager
def claimed(out: str | os.PathLike[str], resume: bool) -> Iterator[tuple[Path, Any]]:
    """Make and lock the folder. Yields it, and the settings of the study in it, or None."""
    if not isinstance(out, str | os.PathLike):
        raise TypeError(f"out must be the path of a folder, got {out!r}")
    folder = Path(out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{out} is a file; a study needs a folder")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with exclusive(folder / _SETTINGS) as path:
            if path.exists() and not resume:
                raise FileExistsError(
                    f"{out} holds a study. To continue it, add resume=True (--resume); "
                    "to replace it, delete the folder first."
                )
            if not path.exists() and any(not p.name.startswith(".") for p in folder.iterdir()):
                raise FileExistsError(f"{out} holds other files; a study needs its own folder")
            yield folder, read_settings(folder) if path.exists() else None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if the study never began


def operators_of(settings: Any) -> dict[str, Any]:
    """By label, the record of each operator that a saved study has ever had."""
    return settings["operators"] | settings.get("earlier_operators", {})


def refuse_changes(now: dict[str, Any], then: dict[str, Any]) -> None:
    """Refuse any change but of operators and replicates, since it would mix unlike runs."""
    changes = resuming.differences(now, then, [k for k in _KINDS if k not in _MAY_CHANGE]) or [
        f"{key} changed" for key, new in now["digests"].items() if new != then["digests"].get(key)
    ]
    known = operators_of(then)
    changes += [
        f"the operator {label!r} was {known[label]}, and is now {operator}"
        for label, operator in now["operators"].items()
        if known.get(label, operator) != operator
    ]
    resuming.refuse("study", changes)


def write_settings(folder: Path, settings: dict[str, Any], earlier: dict[str, Any] | None) -> None:
    """Write `study.json`. Operators left out this time stay on record, as their replicates do."""
    known = operators_of(earlier) if earlier else {}
    left_out = {label: each for label, each in known.items() if label not in settings["operators"]}
    content = {"format": FORMAT, **settings, "earlier_operators": left_out}
    with replacing(folder / _SETTINGS) as file:
        file.write(json.dumps(content, indent=2).encode())
    (folder / "replicates").mkdir(exist_ok=True)


def read_settings(folder: Path) -> dict[str, Any]:
    path = folder / _SETTINGS
    if not path.is_file():
        raise FileNotFoundError(f"{folder} is not a study: it has no {_SETTINGS}")
    try:
        settings = OPTIONAL | json.loads(path.read_bytes())
        newer = settings.pop("format") > FORMAT
        sound = newer or (
            all(isinstance(settings[key], kind) for key, kind in _KINDS.items())
            and isinstance(settings.get("earlier_operators", {}), dict)
            and all(isinstance(mark, int) for mark in settings["metrics_at"])
            and settings["replicates"] <= MAX_REPLICATES
        )
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        newer = sound = False
    if not sound:
        raise ValueError(f"{path} is damaged, or was not written by fastqd")
    if newer:
        raise ValueError(f"{path} was written by a newer fastqd; upgrade to read it")
    return settings


def write_history(folder: Path, seed: int, history: History) -> None:
    with replacing(_history_path(folder, seed)) as file:
        fields = np.dtype([(name, column.dtype) for name, column in history.items()])
        np.save(file, np.rec.fromarrays(history.values(), fields), allow_pickle=False)


def read_histories(folder: Path, settings: dict[str, Any]) -> dict[str, dict[int, History]]:
    """The finished replicates. A damaged one counts as not made."""
    found: dict[str, dict[int, History]] = {label: {} for label in settings["operators"]}
    for label, runs in found.items():
        for number in range(settings["replicates"]):
            path = _history_path(folder, seed_for(settings["seed"], label, number))
            if not path.exists():
                continue
            if history := _read_history(path, settings):
                runs[number] = history
            else:
                warnings.warn(f"{path} is damaged, and does not count", stacklevel=3)
    return found


def load_study(path: str | os.PathLike[str]) -> Study:
    """The replicates that a study has finished so far."""
    folder = Path(path).expanduser()
    settings = read_settings(folder)
    study = Study(settings, read_histories(folder, settings))
    if not study.histories:
        raise ValueError(f"the study in {path} has no finished replicate yet")
    return study


def write_tables(folder: Path, study: Study) -> None:
    for name in TABLES:
        with replacing(folder / f"{name}.csv") as file:
            file.write(encoded(_csv(getattr(study, name))))


def _history_path(folder: Path, seed: int) -> Path:
    return folder / "replicates" / f"{seed}.npy"  # users' labels stay out of file names


def _read_history(path: Path, settings: dict[str, Any]) -> History | None:
    try:
        records = np.load(path, mmap_mode="r", allow_pickle=False)
        names = COLUMNS + HYPERVOLUME_METRICS * bool(settings["metrics_at"])
        names += history_columns(settings) + CORRECTED * bool(settings["repeats"])
        history = {name: np.array(records[name]) for name in names}
        numeric = all(each.ndim == 1 and each.dtype.kind in "if" for each in history.values())
        evaluations = history["evaluations"]
        whole = evaluations[-1] == settings["evaluations"] and (np.diff(evaluations) > 0).all()
    except Exception:  # NumPy raises many kinds on a damaged header
        return None
    return history if numeric and whole else None


def _csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table)
    columns = [map(as_cell, c) if c.dtype == object else c.tolist() for c in table.values()]
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()
