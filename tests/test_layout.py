"""Imports point one way, stay light, and are the ones that the package declares."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from scipy.sparse.csgraph import connected_components

import storage_env
from storage_env.envs.registry import GAMES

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
        (
            "storage_env",
            {"torch", "matplotlib", "pandas", "clarabel", "highspy", "policies", "train"},
        ),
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


def sources():
    """Each module's name, and its syntax tree."""
    for path in (path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        yield name, ast.parse(path.read_bytes())


def circles(trees):
    """The groups of modules that import each other, even if only in a function or for types."""
    names, edges = list(trees), np.zeros((len(trees), len(trees)))
    for row, tree in enumerate(trees.values()):
        for node in ast.walk(tree):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                module = getattr(node, "module", alias.name)
                if found := [n for n in (f"{module}.{alias.name}", module) if n in trees]:
                    edges[row, names.index(found[0])] = 1
    count, groups = connected_components(edges, connection="strong")
    members = ([n for n, of in zip(names, groups, strict=True) if of == g] for g in range(count))
    return [group for group in members if len(group) > 1]


def named_games(tree):
    """The lines that name a game, other than as a table's key, a type or an argument's default."""
    allowed, found = [], []
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            allowed += node.keys
        elif isinstance(node, ast.arguments):
            allowed += node.defaults + node.kw_defaults
        elif isinstance(node, ast.Subscript) and ast.unparse(node.value) == "Literal":
            allowed += ast.walk(node.slice)
        elif isinstance(node, ast.Constant) and node.value in (*GAMES, "battery"):
            found.append(node)
    return [node.lineno for node in found if node not in allowed]


def test_no_modules_import_each_other():
    assert not circles(dict(sources()))


def test_shared_code_names_no_game():
    own = {name for name, _ in sources() if GAMES.keys() & name.split(".")} | {"storage_env"}
    named = {name: named_games(tree) for name, tree in sources() if name not in own}
    assert not {name: lines for name, lines in named.items() if lines}


def test_circles_and_named_games_are_found():
    code = {"p": "", "p.a": "def f():\n from p import b", "p.b": "import p.a", "p.c": "import p.a"}
    assert circles({name: ast.parse(text) for name, text in code.items()}) == [["p.a", "p.b"]]
    code = 'T = {"market_v0": 1}\nif game == "battery_v1": game.startswith("battery")'
    assert named_games(ast.parse(code)) == [2, 2]
