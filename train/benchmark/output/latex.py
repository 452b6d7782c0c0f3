"""Results as LaTeX tables, to `\\input` into a paper."""

import re

from train.arena.results import Results
from train.benchmark.cautions import explained
from train.benchmark.output.tables import (
    ABSENT,
    Listing,
    Row,
    comparisons_of,
    method_of,
    notes_of,
    size_of,
    tables_of,
)
from train.reports.terminal import printable

PREAMBLE = (
    "% Needs \\usepackage{booktabs,graphicx}. Use LuaLaTeX for names outside Latin scripts.\n"
)
_SPELLED = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
# Shrinks a table that is wider than the text, and leaves the others alone.
_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def to_latex(results: Results) -> str:
    floats = [
        _float(results, table, f"Suite {suite.name}, {size_of(suite)}.", notes_of(suite))
        for suite in results.suites
        for table in tables_of(results, suite)
    ]
    for suites, tables in comparisons_of(results):
        played = f"Suites {', '.join(suite.name for suite in suites)}, {size_of(suites[0])}."
        notes = [note for suite in suites for note in explained(suite.cautions)]
        floats += [_float(results, table, played, notes) for table in tables]
    return "\n".join([PREAMBLE, *floats])


def escaped(text: str) -> str:
    """`text`, such that LaTeX prints it as it is."""
    spelled = "".join(_SPELLED.get(character, character) for character in printable(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", spelled)  # Doubled, these would join into one sign.


def _float(results: Results, table: Listing, played: str, notes: list[str]) -> str:
    absent = [f"{row.policy} {ABSENT}: {row.reason}" for row in table.rows if row.reason]
    notes = list(dict.fromkeys([*absent, *table.notes, *notes, method_of(results)]))
    lines = [
        r"\begin{table}[!htbp]",
        r"\centering",
        rf"\caption{{{escaped(f'{table.title}. {played}')}}}",
        _FIT,
        rf"\begin{{tabular}}{{l{'r' * len(table.header)}}}",
        r"\toprule",
        _line(["Policy", *map(escaped, table.header)]),
        r"\midrule",
        "\n\\addlinespace\n".join(_row(row, len(table.header)) for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}}",
        rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {escaped(' '.join(notes))}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _row(row: Row, width: int) -> str:
    """Two lines: the figures, and in small type the policy's labels and the intervals."""
    figures = [_signed(cell.text) if cell.score else cell.text for cell in row.cells]
    small = [escaped("; ".join(row.tags)), *(_signed(cell.interval) for cell in row.cells)]
    # In braces, a name that starts with [ or * is not an argument of the line break before it.
    first = [
        f"{{{escaped(row.policy)}}}",
        *(figures or [rf"\multicolumn{{{width}}}{{c}}{{{ABSENT}}}"]),
    ]
    return _line(first, "[-2pt]") + "\n" + _line([rf"{{\scriptsize {text}}}" for text in small])


def _signed(number: str) -> str:
    return f"${number}$" if number else ""


def _line(cells: list[str], gap: str = "") -> str:
    return " & ".join(cells) + rf" \\{gap}"
