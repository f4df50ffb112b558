"""The example of docs/architecture.md, added to a copy of the package as that page says."""

import json
import re
import shutil
from pathlib import Path

import fastqd

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"


def test_one_file_and_one_line_make_an_operator(command, folder):
    source, line = re.findall(r"^```py\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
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
