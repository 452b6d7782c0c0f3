import base64
import csv
import dataclasses
import errno
import io
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies import Agent
from train.benchmark import benchmark, print_results, read_results, write_results
from train.benchmark.output.latex import escaped, to_latex
from train.benchmark.output.report import to_html
from train.benchmark.output.tables import tables_of, texts_of
from train.benchmark.output.writing import FILES, to_csv
from train.benchmark.stored import to_json

AWKWARD = r"""=[red]<script>"é"</script> & \input{x} 5%_$^$#~ --"""
LABEL = "learned from the solver"


class Constant:
    def __init__(self, action, learned_from_solver=False):
        self.action, self.learned_from_solver = action, learned_from_solver

    def predict(self, observations):
        return np.full(len(observations), self.action)


@pytest.fixture(scope="module")
def results():
    entries = {
        AWKWARD: [Constant(-0.1), Constant(0.0)],
        "taught": Constant(-0.2, learned_from_solver=True),
        "silent": Constant(-1.0),
        "[open]\x1b": Agent(Constant(0.0), observation="open"),
    }
    return benchmark(entries, "private-v1", studies=["self-play", "cross-play"], markets=3)


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results") / "new" / "folder"
    write_results(results, folder)
    return folder


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_json_is_strict_and_writes_the_same_files_again(results, folder, tmp_path):
    fields = json.loads((folder / "results.json").read_bytes(), parse_constant=pytest.fail)
    assert fields["format_version"] == 2
    assert results.score("silent", "price").value is None
    assert read_results(folder) == results
    write_results(read_results(folder / "results.json"), tmp_path)
    for path in folder.rglob("*.*"):
        assert (tmp_path / path.relative_to(folder)).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_saved_by_another_editor_reads_the_same(results, tmp_path, encoding):
    text = json.dumps(json.loads(to_json(results)), ensure_ascii=False)
    (tmp_path / "results.json").write_text(text, encoding)
    assert read_results(tmp_path) == results


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 2', '"format_version": 3', "Upgrade storage-env"),
        ('"format":', '"kind":', '"format" is not'),
        ('"cases": 3', '"cases": "3"', r"suites\[0\].cases is '3', not a whole number"),
        ('"value": null', '"value": NaN', "NaN is not JSON"),
        ('"value": null', '"value": 1e999', "not a finite number"),
        ('"window": "last"', '"window": "first"', "not one of"),
        ('"metric":', '"figure":', r"scores\[0\].metric is missing"),
        ('"name": "taught"', '"name": "other"', "'taught' is not among the policies"),
        ("}", "", "line"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(results, tmp_path, old, new, message):
    (tmp_path / "results.json").write_text(to_json(results).replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        read_results(tmp_path)


@settings(max_examples=60)
@given(data=st.data())
def test_any_one_changed_value_is_refused_or_shown(results, tmp_path_factory, data):
    fields = json.loads(to_json(dataclasses.replace(results, scores=results.scores[:20])))
    holder = fields
    while True:
        key = data.draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        if not (
            isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 4))
        ):
            break
        holder = holder[key]
    holder[key] = data.draw(
        st.sampled_from([None, -1, 10**400, 0.5, "", "\ud800", True, [], {}, [[]]])
    )
    path = tmp_path_factory.getbasetemp() / "changed.json"
    path.write_text(json.dumps(fields))
    try:
        changed = read_results(path)
    except ValueError as error:
        assert "changed.json" in str(error)
    else:
        assert to_csv(changed).encode() and to_latex(changed).encode()


def test_the_terminal_shows_the_targets_the_labels_and_the_absent(results, capsys, monkeypatch):
    monkeypatch.setattr("train.reports.terminal.NARROWEST", 300)
    print_results(results)
    shown = capsys.readouterr().out
    lines = shown.splitlines()
    header = next(line for line in lines if line.startswith("Policy"))
    best = max(results.suites[0].references, key=lambda n: results.score(n, "utility").value)
    for column in ("Utility ($)", "Regret / Nash", "At equilibrium", f"Lead over {best}"):
        assert column in header
    at = next(at for at, line in enumerate(lines) if line.startswith(f"{AWKWARD} (2 seeds)"))
    ratio = results.score(AWKWARD, "utility_to_nash")
    value, low, high = texts_of(results.suites[0], ratio)
    assert f"{value} " in lines[at] and f"[{low}, {high}]" in lines[at + 1]
    assert float(value) == pytest.approx(100 * ratio.value, abs=5)
    assert shown.count("taught") == shown.count(f"taught ({LABEL})") == 3
    assert "nash (reference, knows the whole book)" in shown
    assert "[open]\\x1b cannot play: It needs the open book" in shown
    assert "uncertified in 0 of 3 markets" in shown
    assert "only 3 of its 1,000 markets" in shown
    assert "Collusion index" not in shown
    print_results(results, full=True)
    assert capsys.readouterr().out.count("Collusion index") == 2


def test_all_that_is_printed_fits_80_columns_with_no_figure_lost(results, capsys):
    print_results(results, full=True)
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 80
    for table in tables_of(results, results.suites[0]):
        cells = [cell for row in table.rows for cell in row.cells]
        assert all(cell.text in shown and cell.interval in shown for cell in cells)


def test_a_policy_that_never_trades_is_flagged_in_every_output(results, folder, capsys):
    assert results.score("silent", "regret").value == 0.0
    assert list(results.suites[0].cautions) == ["silent"]
    print_results(results)
    for text in [capsys.readouterr().out, *(p.read_text("utf-8") for p in folder.glob("*.*"))]:
        assert "never trades" in " ".join(text.split())


def test_results_of_format_1_get_that_flag_too(results, tmp_path):
    fields = json.loads(to_json(results)) | {"format_version": 1}
    del fields["suites"][0]["cautions"]
    (tmp_path / "results.json").write_text(json.dumps(fields))
    assert list(read_results(tmp_path).suites[0].cautions["silent"]) == ["never trades"]


def test_the_report_opens_with_plain_words_and_explains_itself(results, folder):
    text = " ".join(Page((folder / "report.html").read_text("utf-8")).text.split())
    suite = results.suites[0]
    best = max((results.score(name, "utility") for name in suite.references), key=lambda s: s.value)
    own, best = (texts_of(suite, s)[0] for s in (results.score("taught", "utility"), best))
    opening = text[: text.index("Brackets hold")]
    assert f"In self-play it earns ${own} for one seller in one round" in opening
    assert f"the ${best} of" in opening
    for words in ("Utility ($)", "Plays one of the market's Nash equilibria", "how nash plays"):
        assert words in text
    assert "Regret ($)" not in text and "Orange ticks" in text
    alone = to_html(benchmark([], "size-4x3-v1", markets=2))
    assert "ticks" not in alone


def test_csv_has_every_score_and_no_formula(results, folder):
    rows = list(csv.DictReader(io.StringIO((folder / "results.csv").read_text("utf-8-sig"))))
    assert [float(r["value"]) if r["value"] else None for r in rows[:-1]] == [
        score.value for score in results.scores
    ]
    assert "open book" in rows[-1]["cannot_play"]
    for role, column in [("policy", ""), ("opponents", "opponents_"), ("baseline", "baseline_")]:
        assert f"'{AWKWARD}" in {row[role] for row in rows}
        assert not any(row[role].startswith("=") for row in rows)
        assert {r[role] for r in rows if r[f"{column}learned_from_solver"] == "True"} == {"taught"}
    assert {r["reference_knows"] for r in rows if r["policy"] == "nash"} == {"knows the whole book"}


def test_latex_escapes_names_and_keeps_the_labels(folder):
    assert escaped(r"a_b&5%\x{$#}~^--") == (
        r"a\_b\&5\%\textbackslash{}x\{\$\#\}\textasciitilde{}\textasciicircum{}-{}-"
    )
    tables = (folder / "results.tex").read_text("utf-8").split(r"\begin{table}")[1:]
    assert len(tables) == 8
    for table in tables:
        assert escaped(AWKWARD) in table and r"\input" not in table
        for words in (LABEL, "knows the whole book", "It needs the open book", "uncertified"):
            assert words in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(folder, tmp_path):
    tables = (folder / "results.tex").read_text("utf-8")
    document = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{document}\n{tables}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=batchmode", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_the_report_is_self_contained_and_names_stay_text(folder):
    html = (folder / "report.html").read_text("utf-8")
    page = Page(html)
    assert not page.tags & {"script", "link", "iframe"} and "url(" not in html
    assert all(link.startswith(("#", "data:image/svg+xml;base64,")) for link in page.links)
    for words in (AWKWARD, LABEL, "knows the whole book", "Cannot play: It needs", "uncertified"):
        assert words in page.text
    image = next(link for link in page.links if link.startswith("data:"))
    drawn = "".join(ElementTree.fromstring(base64.b64decode(image.split(",")[1])).itertext())
    assert AWKWARD[-15:] in drawn and LABEL in drawn


def test_earlier_results_are_replaced_only_when_asked(results, tmp_path):
    (tmp_path / "results.tex").write_text("mine")
    with pytest.raises(ValueError, match=r"already holds results.tex.*--overwrite"):
        write_results(results, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["results.tex"]
    with pytest.raises(ValueError, match="not a folder"):
        write_results(results, tmp_path / "results.tex" / "below")
    write_results(results, tmp_path, overwrite=True)
    assert (tmp_path / "results.tex").read_text("utf-8") == to_latex(results)


def test_a_full_disk_leaves_earlier_results_whole(results, folder, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_results(dataclasses.replace(results, resamples=1), tmp_path, overwrite=True)
    assert read_results(tmp_path) == results
    assert {path.name for path in tmp_path.iterdir()} == set(FILES)
