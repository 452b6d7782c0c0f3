"""Show results in the terminal, and write them to a folder without losing earlier ones."""

import csv
import io
import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from storage_env.files.atomic import write_atomically
from storage_env.support import checks
from train.arena.results import KEY, Results, SuiteRecord
from train.benchmark.cautions import spelled
from train.benchmark.output.latex import to_latex
from train.benchmark.output.tables import (
    ABSENT,
    Listing,
    comparisons_of,
    method_of,
    metric_of,
    notes_of,
    size_of,
    tables_of,
    unit_of,
)
from train.benchmark.stored import to_json
from train.reports.folders import require_room
from train.reports.spreadsheets import inert
from train.reports.terminal import Cell, print_table, print_text, printable

CSV_COLUMNS = (
    *KEY,
    *("value", "low", "high", "cases", "seeds", "unfinished", "learned_from_solver"),
    *("opponents_learned_from_solver", "baseline_learned_from_solver"),
    *("reference", "reference_knows", "uncertified", "cannot_play", "notes"),
    *("unit", "rules", "changes", "cautions"),
)
LONGEST_NAME = 60
REPORT, FIGURES, FIGURE_FORMATS = "report.html", "report-figures", ("svg", "pdf")
FILES = ("results.json", "results.csv", "results.tex", REPORT, FIGURES)


def print_results(results: Results, *, full: bool = False) -> None:
    """Print the headline tables, or with `full`, all of them."""
    comparisons = list(comparisons_of(results))
    shared = {suite.name: shared_notes(group) for group, _ in comparisons for suite in group}
    for suite in results.suites:
        print_text(f"== {suite.name}: {suite.description} ({size_of(suite)})", "")
        for table in tables_of(results, suite):
            shown_later = table.study == "self-play" and suite.name in shared
            if full or (table.headline and not shown_later):
                _print(table)
        print_notes(results, suite, shared.get(suite.name, ()))
    for group, tables in comparisons:
        print_text(f"== Side by side with {group[0].name}", "")
        for table in tables:
            _print(table)
        print_text(*shared[group[0].name])
    print_text(method_of(results))


def shared_notes(suites: Sequence[SuiteRecord]) -> list[str]:
    return [note for note in notes_of(suites[0]) if all(note in notes_of(s) for s in suites)]


def print_notes(results: Results, suite: SuiteRecord, shared: Sequence[str]) -> None:
    """Who could not play it, and its notes, less the `shared` ones, which are printed once."""
    for absence in (absence for absence in results.absences if absence.suite == suite.name):
        among = f" among {absence.opponents}" if absence.opponents else ""
        print_text(f"{absence.policy} {ABSENT}{among}: {absence.reason}")
    print_text(*(note for note in notes_of(suite) if note not in shared), "")


def _print(table: Listing) -> None:
    """Each interval is under its figure. A very long name is folded."""
    rows: list[list[Cell]] = []
    for row in table.rows:
        *start, end = textwrap.wrap(printable(row.policy), LONGEST_NAME) or [""]
        label = (*start, f"{end} ({'; '.join(row.tags)})" if row.tags else end)
        cells = [(cell.text, cell.interval) for cell in row.cells]
        rows.append([label, *cells] if cells else [label, ABSENT])
    print_table(["Policy", *table.header], rows, title=table.title)
    print_text(*table.notes, "")


def to_csv(results: Results) -> str:
    """One row for each score, and one for each policy that could not play."""
    suites = {suite.name: suite for suite in results.suites}
    policies = {policy.name: policy for policy in results.policies}
    text = io.StringIO()
    writer = csv.DictWriter(text, CSV_COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for record in [*map(vars, results.scores), *map(vars, results.absences)]:
        suite, policy = suites[record["suite"]], policies[record["policy"]]
        metric = metric_of(suite, record.get("metric", ""))
        row = record | {
            "cases": suite.cases,
            "seeds": policy.seeds,
            "unfinished": sum(not run.finished for run in policy.runs),
            "learned_from_solver": policy.learned_from_solver,
            "reference": policy.name in suite.references,
            "reference_knows": suite.references.get(policy.name),
            "uncertified": suite.uncertified,
            "cannot_play": record.get("reason"),
            "notes": " ".join([*suite.notes, metric.note]).strip(),
            "unit": "share" if metric.percent else unit_of(suite, metric),
            "rules": spelled(suite.rules),
            "changes": spelled(suite.changes),
            "cautions": "; ".join(suite.cautions.get(policy.name, ())),
        }
        for role in ("opponents", "baseline"):
            if record.get(role) in policies:
                row[f"{role}_learned_from_solver"] = policies[record[role]].learned_from_solver
        writer.writerow({k: inert(v) if isinstance(v, str) else v for k, v in row.items()})
    return text.getvalue()


def write_results(
    results: Results,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    figures: str = "svg",
) -> None:
    """Write results.json, results.csv, results.tex and report.html, each whole or not at all.

    Each of the report's `figures` is also written to report-figures, as "svg" or "pdf", with its
    numbers as CSV. There index.csv lists them, with their captions.
    """
    checks.one_of("figures", figures, FIGURE_FORMATS)
    require_room(folder := Path(folder), FILES, overwrite=overwrite)
    # JSON comes first: if anything after it fails, the rest can be made again from it.
    for name, render in zip(FILES, (to_json, to_csv, to_latex), strict=False):
        write_atomically(folder / name, render(results))
    from train.benchmark.output.report import INDEX, Gallery, to_html  # matplotlib loads slowly.

    write_atomically(folder / REPORT, to_html(results, gallery := Gallery(figures)))
    index, drawn = folder / FIGURES / INDEX, gallery.files
    # An earlier report's figures must not pass for this one's. Other files are the user's.
    listed = index.read_text("utf-8", "replace") if index.is_file() else ""
    for name in set(re.findall(r",(\d+-[a-z_]*\.(?:svg|pdf|csv))(?=,)", listed)) - drawn.keys():
        (folder / FIGURES / name).unlink(missing_ok=True)
    for name, content in drawn.items():
        write_atomically(folder / FIGURES / name, content)
