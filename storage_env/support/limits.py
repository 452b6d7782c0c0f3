"""The largest inputs accepted. Each is far above real use, and is checked before any work."""

MAX_FILE_BYTES = 256 * 2**20
MAX_TRADERS = 1_000_000
MAX_SOLVED_TRADERS = 25_000
MAX_ROUNDS = 10_000_000
MAX_SLOTS = 4_194_304
MAX_OPEN_TRADERS = 2_500
MAX_OBSERVED_VALUES = 2**29
MAX_MAGNITUDE = 1e12


def require_at_most(value: float, limit: float, what: str, fix: str) -> None:
    """Refuse `value` past `limit`, naming the limit and the way out."""
    if value > limit:
        raise ValueError(f"{what} is {value:,}, past the limit of {limit:,.0f}. {fix}")
