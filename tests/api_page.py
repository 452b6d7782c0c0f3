"""Write docs/api.md from the docstrings: `python -m tests.api_page`."""

import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

from storage_env.envs.front_door import FrontDoor
from storage_env.envs.registry import GAMES

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
PACKAGES = [
    "storage_env",
    "storage_env.theory",
    "policies",
    "train",
    "train.benchmark",
    "train.sweeps",
]
FORMS = [name for name in vars(FrontDoor) if name.endswith("env")]
HEAD = """# Public interface

Every public name, with the first paragraph of its docstring. `help(name)` gives the rest.
`python -m tests.api_page` writes this page.
"""


def summary(thing):
    text = (thing.__doc__ or "").strip().split("\n\n")[0]
    if not text or text.startswith(f"{getattr(thing, '__name__', '')}("):  # A dataclass's own.
        raise ValueError(f"{thing} is public, and has no docstring.")
    return " ".join(text.split())


def signature(name, thing):
    """Without the arguments' types, whose spelling differs between versions of Python."""
    found = inspect.signature(thing)
    shown = [p for p in found.parameters.values() if p.name != "unknown" and p.name[0] != "_"]
    text = f"{name}{inspect.Signature([p.replace(annotation=p.empty) for p in shown])}"
    made = found.return_annotation
    named = isinstance(made, type) and made.__module__.split(".")[0] in PACKAGES
    return re.sub(r"=<.*?>", "=...", text) + (f" -> {made.__name__}" if named else "")


def members(kind):
    """The methods and properties that this project gives a class, less a public parent's."""
    ours = [each for each in kind.__mro__ if each.__module__.split(".")[0] in PACKAGES]
    found = {n: v for each in reversed(ours) for n, v in vars(each).items() if n[0] != "_"}
    for name, value in sorted(found.items()):
        if any(str(vars(each).get(name).__doc__).startswith("Not public") for each in ours):
            continue
        if isinstance(value, property | cached_property):
            yield f"`{name}`"
        elif inspect.isroutine(value):
            call = signature(name, getattr(kind, name))
            yield f"`{re.sub(r'[(]self(, )?', '(', call)}`"


def entry(name, thing):
    if inspect.ismodule(thing):
        return f"- `{name}`: {summary(thing)}"
    if isinstance(getattr(thing, "__self__", None), FrontDoor):
        return f"- `{name}`: An alias of `{thing.__self__.game.name}.{thing.__name__}`."
    if not callable(thing):
        return f"- `{name}`: A constant."
    plain = isinstance(thing, type) and (issubclass(thing, Warning) or name == "Policy")
    line = f"- `{name if plain else signature(name, thing)}`: {summary(thing)}"
    has = ", ".join(members(thing)) if isinstance(thing, type) else ""
    return f"{line} Has {has}." if has and thing.__module__ != "policies.reference" else line


def page():
    parts = [HEAD]
    for package in PACKAGES:
        module = importlib.import_module(package)
        entries = (entry(name, getattr(module, name)) for name in module.__all__)
        parts += [f"## {package}\n", "\n".join(entries) + "\n"]
    games = [game for game in GAMES.values() if game.__module__.startswith("storage_env.")]
    lines = [entry(form, getattr(FrontDoor, form)).replace("(self, ", "(") for form in FORMS]
    for game in games:
        call, names = signature(f"{game.name}.{game.__name__}", game), ", ".join(game.baselines)
        lines.append(f"- `{call}`: Its baselines are {names}.")
    intro = "Each game's module has these five forms, and its class, which lists the `options`.\n"
    return "\n".join([*parts, "## The games' modules\n", intro, "\n".join(lines) + "\n"])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
