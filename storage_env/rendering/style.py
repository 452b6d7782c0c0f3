"""The look that all figures share: colour-blind-safe, and legible at column width."""

import io
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from storage_env.files.atomic import write_atomically

# Okabe and Ito's palette, with markers so that lines also differ in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")


def house_style() -> AbstractContextManager[None]:
    """Draw and save inside this. It also keeps a "$" in a user's name from being read as maths."""
    return matplotlib.rc_context(
        {
            "axes.prop_cycle": cycler(color=COLOURS),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 9,
            "figure.constrained_layout.use": True,
            "font.size": 8,
            "legend.fontsize": 7,
            "legend.frameon": False,
            "pdf.fonttype": 42,
            "savefig.dpi": 200,
            "text.parse_math": False,
        }
    )


def save_figure(figure: Figure, path: Path) -> None:
    """Write `figure` in the format of the path's ending, whole or not at all."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower() or "png")
    write_atomically(path, image.getvalue())
