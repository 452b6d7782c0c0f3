"""Say how to get an optional dependency that is missing."""

from collections.abc import Iterator
from contextlib import contextmanager


class MissingExtra(ModuleNotFoundError):
    """A feature needs packages that the core installation leaves out."""


@contextmanager
def needs_extra(extra: str, feature: str) -> Iterator[None]:
    """Wrap the imports that only `extra` provides."""
    try:
        yield
    except MissingExtra:
        raise
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"{feature} needs the '{extra}' extra, and {error.name} is not installed. Install "
            f'storage-env[{extra}]: in a checkout, run  pip install ".[{extra}]"'
        ) from error
