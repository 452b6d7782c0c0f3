"""Imports point one way, stay light, and are the ones that the package declares."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import storage_env

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ["storage_env", "policies", "train"]  # Each may import only those before it.
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DECLARED = [
    Requirement(line)
    for lines in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for line in lines
]


def imports(package):
    """(file, top-level name) for each import in a package, those inside functions too."""
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield path, node.module.split(".")[0]


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_imports_point_one_way(package):
    later = PACKAGES[PACKAGES.index(package) + 1 :]
    assert not [(path, name) for path, name in imports(package) if name in later]


@pytest.mark.parametrize(
    ("package", "unwanted"),
    [
        ("storage_env", {"torch", "matplotlib", "pandas", "clarabel", "policies", "train"}),
        ("policies", {"torch", "train"}),
        ("train.cli", {"torch", "ray"}),
    ],
)
def test_importing_loads_nothing_heavy(package, unwanted):
    code = f"import sys, {package}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert package in loaded
    assert not unwanted.intersection(loaded)


def test_dependencies_are_what_the_code_imports():
    names = {name for package in PACKAGES for _, name in imports(package)}
    providers = packages_distributions()
    imported = {
        canonicalize_name(providers.get(name, [name])[0])
        for name in names - sys.stdlib_module_names - set(PACKAGES)
    }
    indirect = {"tensorboard", "tzdata"}  # Torch's log writer and zoneinfo load these.
    assert imported | indirect == {requirement.name for requirement in DECLARED}


def test_locks_pin_a_version_that_each_requirement_allows():
    text = "".join(path.read_text() for path in (ROOT / "requirements").glob("*.txt"))
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    assert not [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)]
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    assert len(pins) == len(lines), "a package is pinned twice"
    assert not [wanted for wanted in DECLARED if pins[wanted.name] not in wanted.specifier]


def test_versions_agree():
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"), re.MULTILINE)
    assert storage_env.__version__ == PROJECT["version"] == cited[1]
