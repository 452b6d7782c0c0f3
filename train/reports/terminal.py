"""Tables and progress bars for the terminal. Users' text is shown as it is, never as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

WIDEST = 10_000


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, title: str = "", text_columns: int = 1
) -> None:
    """Print a table. The first `text_columns` are set left, and the numbers after them right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(Text(name), justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        print(printable(title))
    # Wider than any table: in a narrow window, a wrapped line is better than a cut number.
    Console(width=WIDEST).print(table)


def progress_bar(*, shown: bool = True) -> Progress:
    """A bar on standard error, so that standard output holds only results."""
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), disable=not shown)
