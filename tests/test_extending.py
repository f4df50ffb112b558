"""The examples of docs/architecture.md, added to a copy of the package as that page says."""

import json
import shutil
from pathlib import Path

import fastqd

EXAMPLES = Path(__file__).with_name("examples")


def test_one_file_and_one_line_make_an_operator(command, folder):
    source, line = (EXAMPLES / "creep.py").read_text(), "from .creep import Creep as Creep\n"
    operators = shutil.copytree(Path(fastqd.__file__).parent, folder / "fastqd") / "operators"
    (operators / "creep.py").write_text(source)
    listing = operators / "__init__.py"
    listing.write_text(listing.read_text().replace("\n__all__", f"{line}\n__all__"))

    assert "creep: the largest step (0.05)" in " ".join(command("run", "--help").stdout.split())
    words = "run arm --operator creep --niches 20x20 --evaluations 5k --seed 0 --no-plot --json"
    still, moving = (json.loads(command(*words.split(), "--reach", r).stdout) for r in (0, 0.1))
    assert moving["settings"]["operator_options"] == {"reach": 0.1}
    assert still["archive_size"] <= 100 < moving["archive_size"]
    assert "reach must be at most 1" in command(*words.split(), "--reach", 2, status=1).stderr


def test_one_file_and_one_entry_make_a_feature(command, folder):
    source = (EXAMPLES / "newcomers.py").read_text()
    entry = "wanted = [len(problem.genes) > 10 and Newcomers(),"
    features = shutil.copytree(Path(fastqd.__file__).parent, folder / "fastqd") / "features"
    (features / "newcomers.py").write_text(source)
    assembly = features.with_name("assembly.py")
    text = assembly.read_text().replace("wanted = [", entry)
    assembly.write_text(f"{text}from .features.newcomers import Newcomers\n")

    words = "run arm --niches 20x20 --seed 0 --no-plot --out run.npz --resume --evaluations"
    for evaluations in 250, 1000:
        command(*words.split(), evaluations)
    header, *rows = command("export", "run.npz", "--table", "history", "--out", "-").stdout.split()
    counts = [int(row.split(",")[-2]) for row in rows]
    assert header.endswith(",newcomers,seconds") and counts[0] == 0 < counts[2] < counts[-1] < 900
