"""Show results in the terminal, and write them to a folder without losing earlier ones."""

import csv
import io
import os
from collections.abc import Callable
from pathlib import Path

from storage_env.files.atomic import write_atomically
from train.benchmark.output.latex import to_latex
from train.benchmark.output.tables import ABSENT, Table, method_of, notes_of, size_of, tables_of
from train.benchmark.results import KEY, Results
from train.benchmark.stored import to_json
from train.reports.spreadsheets import inert
from train.reports.terminal import print_table, printable

CSV_COLUMNS = (
    *KEY,
    *("value", "low", "high", "cases", "seeds", "unfinished", "learned_from_solver"),
    *("opponents_learned_from_solver", "baseline_learned_from_solver"),
    *("reference", "reference_knows", "uncertified", "cannot_play", "notes"),
)


def print_results(results: Results, *, full: bool = False) -> None:
    """Print the headline tables, or with `full`, all of them."""
    for suite in results.suites:
        print(printable(f"== {suite.name}: {suite.description} ({size_of(suite)})"), end="\n\n")
        for table in tables_of(results, suite):
            if full or table.headline:
                _print(table)
        absent = [a for a in results.absences if a.suite == suite.name]
        for absence in absent:
            among = f" among {absence.opponents}" if absence.opponents else ""
            print(printable(f"{absence.policy} {ABSENT}{among}: {absence.reason}"))
        print(*map(printable, notes_of(suite)), "", sep="\n")
    print(method_of(results))


def _print(table: Table) -> None:
    columns = zip(*(row.cells for row in table.rows if row.cells), strict=True)
    # Intervals padded to one width keep the figures before them in line.
    widths = [max(len(cell.interval) for cell in column) for column in columns]
    rows = [
        [
            row.label,
            *(f"{c.text} {c.interval:>{w}}" for c, w in zip(row.cells, widths, strict=True)),
        ]
        if row.cells
        else [row.label, ABSENT]
        for row in table.rows
    ]
    print_table(["Policy", *map(printable, table.header)], rows, title=table.title)
    print()


def to_csv(results: Results) -> str:
    """One row for each score, and one for each policy that could not play."""
    suites = {suite.name: suite for suite in results.suites}
    policies = {policy.name: policy for policy in results.policies}
    text = io.StringIO()
    writer = csv.DictWriter(text, CSV_COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for record in [*map(vars, results.scores), *map(vars, results.absences)]:
        suite, policy = suites[record["suite"]], policies[record["policy"]]
        row = record | {
            "cases": suite.cases,
            "seeds": policy.seeds,
            "unfinished": sum(not run.finished for run in policy.runs),
            "learned_from_solver": policy.learned_from_solver,
            "reference": policy.name in suite.references,
            "reference_knows": suite.references.get(policy.name),
            "uncertified": suite.uncertified,
            "cannot_play": record.get("reason"),
            "notes": " ".join(suite.notes),
        }
        for role in ("opponents", "baseline"):
            if record.get(role) in policies:
                row[f"{role}_learned_from_solver"] = policies[record[role]].learned_from_solver
        writer.writerow({k: inert(v) if isinstance(v, str) else v for k, v in row.items()})
    return text.getvalue()


def _to_html(results: Results) -> str:
    from train.benchmark.output.report import (
        to_html,  # Only this needs matplotlib, which loads slowly.
    )

    return to_html(results)


# JSON comes first: if anything after it fails, the rest can be made again from it.
FILES: dict[str, Callable[[Results], str]] = {
    "results.json": to_json,
    "results.csv": to_csv,
    "results.tex": to_latex,
    "report.html": _to_html,
}


def require_room(folder: Path, *, overwrite: bool) -> None:
    """Refuse a folder that cannot take the files. Worth asking before the work, too."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"{existing} is not a folder that you can write to. Choose another.")
    taken = [name for name in FILES if os.path.lexists(folder / name)]
    if taken and not overwrite:
        raise ValueError(
            f"{folder} already holds {', '.join(taken)}. Choose another folder, or replace them "
            "with --overwrite (in Python, overwrite=True)."
        )


def write_results(
    results: Results, folder: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write results.json, results.csv, results.tex and report.html, each whole or not at all."""
    require_room(Path(folder), overwrite=overwrite)
    for name, render in FILES.items():
        write_atomically(Path(folder) / name, render(results))
