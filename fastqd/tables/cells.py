"""Splitting a text into rows of cells, in time that is proportional to its length.

Python's `csv` refuses a long cell, and its limit can only be raised for the whole process.
"""

import re
from collections.abc import Iterator

_LINE = re.compile(r"([^\r\n]*+)(?:\r\n|\r|\n|\Z)")
_BREAK = re.compile(r"\r\n|\r|\n")
QUOTED = r'"([^"]*+(?:""[^"]*+)*+)"'


class Quoted(str):
    """A cell that stood in quotes."""


def rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not an empty line, with the number of the line on which it starts.

    A quoted cell may span lines. The separator " " stands for any run of blanks.
    """
    if separator == " ":
        cell = re.compile(rf"[ \t]*+(?:{QUOTED}(?![^ \t\r\n])|([^ \t\r\n]*+))([ \t]++(?=[^\r\n]))?")
    else:
        mark = re.escape(separator)
        cell = re.compile(rf"(?: *+{QUOTED} *+(?![^{mark}\r\n])|([^{mark}\r\n]*+))({mark})?")
    text, position, number = text.rstrip("\x1a"), 0, 1
    while position < len(text):
        start, line = position, _LINE.match(text, position)
        assert line
        if '"' not in line[1]:
            if line[1].strip():
                yield number, line[1].split(None if separator == " " else separator)
            position, number = line.end(), number + 1
            continue
        cells, more = [], True
        while more:
            match = cell.match(text, position)
            assert match
            cells.append(match[2] if match[1] is None else Quoted(match[1].replace('""', '"')))
            position, more = match.end(), bool(match[3])
        yield number, cells
        line = _LINE.match(text, position)
        assert line
        position = line.end()
        number += len(_BREAK.findall(text, start, position))
