"""The README and docs/: their code runs, their links resolve and their commands parse."""

import argparse
import importlib
import re
import shlex
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from train.cli import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ +(.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", read(page)))
    for link in re.findall(r'(?:\]\(|src=")(?!\w+:)([^\s)"]+)', prose):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (target.suffix == ".md" and anchor not in {"", *anchors(target)}):
            yield link


def commands(text):
    """The arguments of each `storage-env` line in a shell block or in backticks."""
    blocks = [code for kind, code in FENCE.findall(text) if kind in ("", "sh", "bash", "console")]
    lines = "\n".join(blocks).replace("\\\n", " ").splitlines()
    spans = re.findall(r"`([^`]*)`", FENCE.sub("", text))
    # A command's bare name in a sentence is not a command line.
    lines += [span for span in spans if span.removeprefix("storage-env ") not in COMMANDS]
    for line in lines:
        for call in re.findall(r"(?:^|\$|;|&&|\bdo|/bin/)\s*storage-env\s+([^;|&>]*)", line):
            yield shlex.split(re.sub(r"\$\{?\w+\}?", "1", call), comments=True)


def parses(words):
    if words[0] not in COMMANDS:
        return words in (["--help"], ["--version"], ["COMMAND", "--help"])
    parser = argparse.ArgumentParser(prog=f"storage-env {words[0]}", allow_abbrev=False)
    importlib.import_module(f"train.commands.{words[0]}").add_arguments(parser)
    try:
        parser.parse_args(words[1:])
    except SystemExit as stop:
        return not stop.code
    return True


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in read(page)], ids=lambda page: page.name
)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    text, namespace = read(page), {"__name__": "__main__"}
    blocks = [block for block in FENCE.finditer(text) if block[1] == "python"]
    assert len(blocks) == text.count("```python"), "a block is indented, or is not closed"
    for block in blocks:
        above = "\n" * text.count("\n", 0, block.start(2))  # Tracebacks give the page's own lines.
        exec(compile(above + block[2], str(page), "exec"), namespace)


@each_page
def test_links_resolve(page):
    assert not list(broken_links(page))


@each_page
def test_commands_parse(page):
    assert not [words for words in commands(read(page)) if not parses(words)]


def test_readme_links_to_every_page():
    pages = [f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md")]
    assert not [page for page in pages if f"({page}" not in read(ROOT / "README.md")]


def test_faulty_links_and_commands_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n[a](#a-title) [b](#other) [c](gone.md) [d](https://example.org)\n"
        "`storage-env solve` or `storage-env sovle x`\n"
        "```sh\nfor f in a b; do storage-env solve $f \\\n  --wrong; done\n"
        "storage-env solve a.csv --json > out  # why\n```\n"
    )
    assert list(broken_links(page)) == ["#other", "gone.md"]
    assert [(words, parses(words)) for words in commands(read(page))] == [
        (["solve", "1", "--wrong"], False),
        (["solve", "a.csv", "--json"], True),
        (["sovle", "x"], False),
    ]
