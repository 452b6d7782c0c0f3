"""Everything that `storage-env paper` makes, and the writing of it."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

from storage_env import __version__
from storage_env.files.atomic import write_atomically, write_csv
from storage_env.rendering.style import house_style, save_figure
from train.paper import (
    audit,
    charge,
    claims,
    convergence,
    counterexample,
    example,
    information,
    outcomes,
    sweeps,
)
from train.paper.study import Study
from train.paper.tables import Dataset, flat

FORMAT_VERSION = 1
PARTS: dict[str, Callable[[Study], Dataset]] = {
    "convergence": example.convergence,
    "mean_convergence": example.mean_convergence,
    "auction": example.auction,
    "utility_by_sellers": sweeps.utility_by_sellers,
    "iterations": sweeps.iterations,
    "offers": sweeps.offers,
    "utility_by_wear": sweeps.utility_by_wear,
    "utility_by_buyers": sweeps.utility_by_buyers,
    "charge": charge.charge,
    "charge_limits": charge.charge_limits,
    "roles": charge.roles,
    "leads": outcomes.leads,
    "endings": convergence.endings,
    "stopping": convergence.stopping,
    "weights": convergence.weights,
    "counterexample": counterexample.counterexample,
    "private": information.private,
    "messages": information.messages,
    "audit": audit.audit,
    "multiplicity": outcomes.multiplicity,
    "bounds": outcomes.bounds,
    "claims": claims.claims,
}


def write_part(name: str, study: Study, folder: Path) -> tuple[Dataset, list[Path]]:
    """Measure one part, and write its CSV, and its figure as PNG and PDF if it has one."""
    with house_style():
        table = PARTS[name](study)
        paths = [folder / f"{name}.csv"]
        write_csv(paths[0], [flat(row) for row in table.rows])
        if table.figure:
            for ending in ("png", "pdf"):
                paths.append(folder / f"{name}.{ending}")
                save_figure(table.figure, paths[-1])
    return table, paths


def write_about(study: Study, paths: Sequence[Path], folder: Path) -> None:
    """Record the settings that made these files."""
    about = {
        "format_version": FORMAT_VERSION,
        "storage_env": __version__,
        "markets": study.markets,
        "seed": study.seed,
        "files": [path.name for path in paths],
    }
    write_atomically(folder / "about.json", json.dumps(about, indent=2) + "\n")
