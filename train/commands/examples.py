"""Copy the example market and the example scenarios into a folder."""

import argparse
from pathlib import Path

import storage_env
from storage_env.files.atomic import write_atomically
from train.reports.terminal import printable

EXAMPLES = Path(storage_env.__file__).with_name("examples")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, nargs="?", default=Path("examples"), help="default: %(default)s")
    add("--overwrite", action="store_true", help="replace files of the same names that differ")


def run(arguments: argparse.Namespace) -> None:
    copies = {
        arguments.folder / path.name: path.read_bytes() for path in sorted(EXAMPLES.iterdir())
    }
    changed = [str(p) for p, content in copies.items() if p.exists() and p.read_bytes() != content]
    if changed and not arguments.overwrite:
        raise ValueError(
            f"This would replace {', '.join(changed)}. Give another folder, or add --overwrite."
        )
    for path, content in copies.items():
        write_atomically(path, content)
        print(printable(f"Wrote {path}"))
