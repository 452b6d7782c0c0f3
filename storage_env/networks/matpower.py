"""The tables in a MATPOWER case file. The file is a program, but it is only read, never run."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from storage_env.support.compiled import Floats

Cells = list[list[str]]
_STRING = r"""'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_ASIDE = re.compile(rf"({_STRING})|[%#].*|(\.\.\..*\n)")
_ASSIGNMENT = re.compile(
    rf"([A-Za-z][\w.]*+)[ \t]*=[ \t]*([\[{{](?:{_STRING}|[^\[\]{{}}'\"=]++)*+[\]}}]|{_STRING}"
    r"|[-+.\d][-+.\deE]*+)[ \t]*(?:[;,\n]|\Z)"
)
_FRAME = re.compile(r"[\s;]+|function\b.*")
_END = re.compile(r"(?:end|endfunction|return)\b[\s;]*(?:end\b[\s;]*)?\Z")
_CELL = re.compile(rf"{_STRING}|[;\n]|[^\s,;]+")
_NUMBER = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|[Ii]nf|NaN|nan)", re.ASCII)
_JOINED = "\v"  # A line's end after "...": it separates cells, and does not end the row.
_READ = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "bus_name", "gen_name")
_LABELS = ("areas", "gentype", "genfuel", "branch_name")
_LACKING = {
    **dict.fromkeys(("A", "l", "u"), "constraints of its own"),
    **dict.fromkeys(("N", "H", "Cw", "fparm"), "costs of its own"),
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"), "a DC grid"),
    "dclinecost": "costs on DC links",
    "if": "limits on interfaces",
    "reserves": "reserves",
    "softlims": "soft limits",
    "storage": "storage of its own",
    "switch": "switches",
}


def fields_of(text: str) -> dict[str, Cells]:
    """The cells of each field that a dispatch needs, in either version of the format."""
    code = _ASIDE.sub(lambda aside: aside[1] or (_JOINED if aside[2] else ""), _unblocked(text))
    fields, at = {}, 0
    while at < len(code) and not _END.match(code, at):
        if found := _FRAME.match(code, at):
            at = found.end()
            continue
        if not (found := _ASSIGNMENT.match(code, at)):
            line = 1 + code.count("\n", 0, at) + code.count(_JOINED, 0, at)
            shown = code[at : at + 50].splitlines()[0]
            raise ValueError(
                f"line {line} ({shown!r}) is not a whole table or a value of a MATPOWER case, and "
                "code is never run. If the case computes its tables, save it with MATPOWER's "
                "savecase. If it was cut short, download it again."
            )
        at, name = found.end(), found[1].split(".")[:2][-1]
        rows = list(_rows(found[2].strip("[]{}")))
        if rows and name in _LACKING:
            raise ValueError(
                f"{found[1]} gives the case {_LACKING[name]}, which this DC dispatch lacks. "
                "Remove that field to dispatch without."
            )
        if name in _READ:
            fields[name] = rows
        elif rows and name not in _LABELS:
            warnings.warn(f"The case's field {found[1]:.40} is not used.", stacklevel=3)
    return fields


def _unblocked(text: str) -> str:
    """`text` without its block comments, which can be nested."""
    depth, lines = 0, []
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)


def _rows(body: str) -> Iterator[list[str]]:
    row: list[str] = []
    for cell in [*_CELL.findall(body), ";"]:
        if cell not in (";", "\n"):
            row.append(cell)
        elif row:
            yield row
            row = []


def numbers(fields: dict[str, Cells], name: str, columns: int, *, needed: bool = True) -> Floats:
    """A table with at least this many columns."""
    rows = fields.get(name)
    if not rows:
        if needed:
            raise ValueError(f"it has no {name}. Give a MATPOWER case with generators' costs.")
        return np.zeros((0, columns))
    width = max(columns, len(rows[0]))
    for index, row in enumerate(rows):
        if len(row) != width:
            raise ValueError(
                f"{name}, row {index + 1} has {len(row)} columns, not {width}. Complete or cut it."
            )
        for column, cell in enumerate(row):
            if not _NUMBER.fullmatch(cell):
                raise fault(name, index, column, f"{cell!r:.40} is not a plain number. Write one")
    return np.array(rows, dtype=np.float64)


def names(fields: dict[str, Cells], name: str, count: int) -> tuple[str, ...]:
    """A name for each of `count` rows, or none."""
    rows = fields.get(name, [])
    cells = rows[0] if len(rows) == 1 and count > 1 else [row[0] for row in rows]
    if cells and len(cells) != count:
        raise ValueError(f"{name} has {len(cells)} names for {count} rows. Give one for each.")
    return tuple((cell[1:-1] if cell[0] in "'\"" else cell).replace("''", "'") for cell in cells)


def fault(name: str, row: int, column: int, what: str) -> ValueError:
    return ValueError(f"{name}, row {row + 1}, column {column + 1}: {what}.")
