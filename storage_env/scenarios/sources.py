"""The data files that a scenario names: series and fleets, converted to the scenario's units."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from storage_env.files.cells import RowLimit
from storage_env.files.paths import MAX_FILES, is_pattern, matching
from storage_env.files.series import STAMPS, Use, read_columns, read_for
from storage_env.files.table import read_table
from storage_env.scenarios.clock import DAY, spacing_of
from storage_env.scenarios.indexes import is_dated
from storage_env.scenarios.keys import choice_of, keys_of, text_of, under
from storage_env.scenarios.scenario import ENERGY_UNITS, MAX_UNITS
from storage_env.scenarios.window import Window
from storage_env.support import checks
from storage_env.support.limits import MAX_MAGNITUDE, require_at_most

POWER_UNITS = {unit.removesuffix("h"): size for unit, size in ENERGY_UNITS.items()}
STATED_UNIT = re.compile(r"(?<![a-z])[kmg]?wh?(?![a-z])", re.IGNORECASE)
SERVICE_UNIT = re.compile(r"(.+/[kmg]?w)(h|/h|/block)", re.IGNORECASE)
TABLE_OPTIONS = ("sheet", "encoding", "separator", "decimal")
SERIES_OPTIONS = ("timezone", "where", "time", "dayfirst", "stamp", "missing", *TABLE_OPTIONS)
SERIES_KEYS = ("file", "column", "unit", "scale", "step_minutes", *SERIES_OPTIONS)
# What each column of a fleet measures. The others are plain numbers, in the scenario's own terms.
FLEET_COLUMNS = {
    "capacity": ENERGY_UNITS,
    "reserve": ENERGY_UNITS,
    "initial_charge": ENERGY_UNITS,
    "charge_power": POWER_UNITS,
    "discharge_power": POWER_UNITS,
    "charge_efficiency": None,
    "discharge_efficiency": None,
    "self_discharge": None,
    "wear": None,
    "cycle_cost": None,
    "reservation_price": None,
    "bus": None,
}
FLEET_KEYS = (
    "file",
    "name",
    "owner",
    "where",
    "largest",
    "missing",
    *FLEET_COLUMNS,
    *TABLE_OPTIONS,
)


@dataclass(frozen=True)
class Sources:
    """Reads files from `folder`. Series with no dates are taken to begin at `start`.

    Values are needed only from `start` up to `stop`, where these are known.
    """

    folder: Path
    energy_unit: str
    currency: str
    start: datetime | None = None
    stop: datetime | None = None

    def price(self, entry: Any, *, first: bool = False) -> Any:
        """A series of prices. A number or a list is already in the scenario's units."""
        if not isinstance(entry, dict):
            return _inline(entry)
        source = keys_of(entry, SERIES_KEYS, ["file", "unit"])
        size = self._priced_size(text_of(source, "unit"), ENERGY_UNITS, first)
        return self._series(source, amounts=False) / size

    def service_price(self, entry: Any) -> Any:
        """A series of prices for power held for an hour, from those or from prices by the block."""
        if not isinstance(entry, dict):
            return _inline(entry)
        source = keys_of(entry, SERIES_KEYS, ["file", "unit"])
        stated = re.fullmatch(SERVICE_UNIT, re.sub(r"[()\s]", "", text_of(source, "unit")))
        if not stated:
            raise ValueError(
                f"unit is {source['unit']!r:.60}. Say what time a price is for: write "
                f'"{self.currency}/MW/h" for an hour, or "{self.currency}/MW/block" for a row.'
            )
        if stated[2].lower() != "/block":
            size = self._priced_size(stated[1] + "h", ENERGY_UNITS)
            return self._series(source, amounts=False) / size
        size = self._priced_size(stated[1], POWER_UNITS)
        return _by_the_hour(self._series(source, amounts=True) / size)

    def power(self, entry: Any) -> Any:
        """A series of mean power, from a file of power or of each interval's energy."""
        if not isinstance(entry, dict):
            return _inline(entry)
        source = keys_of(entry, SERIES_KEYS, ["file", "unit"])
        unit = choice_of("unit", source["unit"], POWER_UNITS | ENERGY_UNITS)
        series = self._series(source, amounts=unit in ENERGY_UNITS)
        series *= self._size(unit, POWER_UNITS | ENERGY_UNITS)
        return series if unit in POWER_UNITS else _by_the_hour(series)

    def impact(self, entry: Any) -> Any:
        """A series of price impact. A file's unit is a price over a power: "EUR/MWh/GW"."""
        if not isinstance(entry, dict):
            return _inline(entry)
        source = keys_of(entry, SERIES_KEYS, ["file", "unit"])
        price, _, power = text_of(source, "unit").rpartition("/")
        if "/" not in price:
            raise ValueError(
                f"unit is {source['unit']!r:.60}. Give a price over a power, such as "
                f'"{self.currency}/MWh/MW".'
            )
        size = self._priced_size(price, ENERGY_UNITS)
        return self._series(source, amounts=False) / size / self._size(power, POWER_UNITS)

    def columns(self, entry: Any) -> pd.DataFrame:
        """Every series in a file: from its name, or from its `file` and a series' options."""
        given = entry if isinstance(entry, dict) else {"file": entry}
        source = keys_of(given, ("file", *SERIES_OPTIONS), ["file"])
        with _advice_in_toml():
            return read_columns(self._paths(source), **_options_of(source))

    def fleet(self, entry: Any) -> dict[int, dict[str, Any]]:
        """The settings of one unit for each row of a table, by the row's number."""
        source = keys_of(entry, FLEET_KEYS, ["file", "capacity"])
        columns, stated = {}, {}
        for key, units in FLEET_COLUMNS.items():
            if key in source:
                with under(key):
                    needed = ["column", "unit"] if units else ["column"]
                    column = keys_of(source[key], [*needed, "scale"], needed)
                    size = self._size(column["unit"], units) if units else 1.0
                    columns[key] = text_of(column, "column"), size * _scale(column)
                    stated[key] = column
        options = {key: text_of(source, key) for key in TABLE_OPTIONS if key in source}
        headers = [header for header, _ in columns.values()]
        dropping = choice_of("missing", source.get("missing", "error"), ["error", "drop"]) == "drop"
        limit = RowLimit(MAX_UNITS, "The number of units", "Give where or largest.")
        chosen = dropping or "where" in source or "largest" in source
        path = self.path(text_of(source, "file"))
        table = read_table(path, headers, limit=None if chosen else limit, **options)
        table = table.where(source.get("where"))
        table.warn_of_strays()
        for key, (header, _) in columns.items():
            with under(key):
                _require_same_unit(table.header(header), stated[key])
        values = {key: table.numbers(h, allow_missing=True) * s for key, (h, s) in columns.items()}
        complete = ~np.isnan(list(values.values())).any(axis=0)
        if not dropping and not complete.all():
            at = int(complete.argmin())
            blank = next(columns[key][0] for key in values if np.isnan(values[key][at]))
            fault = 'the value is missing. Fill it in, or leave such rows out with missing="drop".'
            raise table.error(at, blank, fault)
        kept = np.flatnonzero(complete)
        if "largest" in source:
            count = checks.whole_number("largest", source["largest"], limit=len(kept))
            kept = kept[np.argsort(-values["capacity"][kept], kind="stable")[:count]]
        require_at_most(len(kept), *limit)
        texts = {
            key: table.text(text_of(source, key)) for key in ("name", "owner") if key in source
        }
        rows, listed = table.rows, texts | {key: column.tolist() for key, column in values.items()}
        if "bus" in listed:
            listed["bus"] = [int(bus) if bus % 1 == 0 else bus for bus in values["bus"].tolist()]
        return {rows[at]: {key: column[at] for key, column in listed.items()} for at in kept}

    def _size(self, unit: Any, units: dict[str, float]) -> float:
        return units[choice_of("unit", unit, units)] / ENERGY_UNITS[self.energy_unit]

    def _priced_size(self, unit: str, per: dict[str, float], first: bool = False) -> float:
        """The size of what a price in `unit` is for. The `first` price may set the currency."""
        currency, _, amount = unit.rpartition("/")
        if currency.strip().lower() == self.currency.lower():
            return self._size(amount, per)
        fix = f'Write unit = "{self.currency}/{amount:.20}", with the exchange rate as scale.'
        if not currency:
            fix = f'Write a unit such as "{self.currency}/MWh".'
        elif first:
            fix = (
                f'Set currency = "{currency.strip():.20}" at the top of the scenario. Or, to '
                f"convert the prices: {fix}"
            )
        raise ValueError(
            f"unit is {unit!r:.60}, but the scenario's currency is {self.currency!r}. {fix}"
        )

    def _series(self, source: dict[str, Any], *, amounts: bool) -> pd.Series:
        options = _options_of(source)
        column = source.get("column")
        if not isinstance(column, int | None):
            text_of(source, "column")
        minutes = None
        if "step_minutes" in source:
            minutes = checks.whole_number("step_minutes", source["step_minutes"], limit=DAY)
        window = Window(self.start, self.stop, minutes)
        use = Use(window.needed, window.shorter, amounts)
        with _advice_in_toml():
            series = read_for(use, self._paths(source), column, **options) * _scale(source)
        _require_same_unit(str(series.name), source)
        if is_dated(series) and minutes:
            raise ValueError(
                "the file has timestamps, which give its step. Remove step_minutes here."
            )
        # What is still missing lies outside the scenario's steps, and is never read.
        return series.set_axis(window.times(series.index)).fillna(0.0)

    def _paths(self, source: dict[str, Any]) -> list[Path]:
        """The files of a name, a pattern, or a list of these."""
        names = source["file"] if isinstance(source["file"], list) else [source["file"]]
        paths = []
        for name in (text_of({"file": name}, "file").replace("\\", "/") for name in names):
            found = matching(name, self.folder) if is_pattern(name, self.folder) else []
            paths += found or [self.path(name)]
            require_at_most(len(paths), MAX_FILES, "the number of files", "Join some.")
        return paths

    def path(self, name: str) -> Path:
        """The file, also when its name is in another letter case or has Windows' separators."""
        try:
            path = self.folder / Path(name.replace("\\", "/")).expanduser()
            if path.exists():
                return path
            others = path.parent.iterdir() if path.parent.is_dir() else []
            alike = [other for other in others if other.name.lower() == path.name.lower()]
        except (OSError, RuntimeError) as error:
            raise ValueError(f"the file {name!r:.80} cannot be opened ({error}).") from None
        if len(alike) != 1:
            raise ValueError(
                f"there is no file {name!r} in {self.folder}. Put it there, or say where it is "
                "with data_folder (--data-folder)."
            )
        return alike[0]


def _options_of(source: dict[str, Any]) -> dict[str, Any]:
    """Those of its keys that say how to read a series."""
    options = {key: source[key] for key in SERIES_OPTIONS if key in source}
    for key in options.keys() - {"where", "time", "dayfirst"}:
        text_of(source, key)
    if "stamp" in options:
        options["stamp"] = choice_of("stamp", options["stamp"], STAMPS)
    if "missing" in options:  # A scenario has a value in every step, so none may be left out.
        fills = ["error", "interpolate", "previous", "zero"]
        options["missing"] = choice_of("missing", options["missing"], fills)
    return options


@contextmanager
def _advice_in_toml() -> Iterator[None]:
    """Spell the options that a reader's error suggests as a scenario file must."""
    try:
        yield
    except ValueError as error:
        text = re.sub(r"(?<=\w=)(?:True|False)\b", lambda word: word[0].lower(), str(error))
        text = re.sub(r"where=\{.*\}", lambda t: re.sub("(?<=['\"]): ", " = ", t[0]), text)
        text = text.replace(", or give missing='drop' to take the rows as they are", "")
        raise ValueError(text) from None


def _inline(entry: Any) -> Any:
    for value in entry if isinstance(entry, list) else [entry]:
        checks.number("a value", value, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    return entry


def _by_the_hour(amounts: pd.Series) -> pd.Series:
    return amounts * (3600 / spacing_of("it", amounts)[1])


def _require_same_unit(header: str, source: dict[str, Any]) -> None:
    """A header that names another unit than the scenario does would be out by a thousand."""
    if "scale" in source or "unit" not in source:
        return
    # A price for each MW and hour, as in (EUR/MW)/h, is one for each MWh.
    said, unit = (
        re.sub(r"(?i)(/ *[kmg]?w)[ )]*/ *h\b", r"\1h", text) for text in (header, source["unit"])
    )
    # A bare W or Wh in a header may as well be a label.
    named = {name.lower(): name for name in STATED_UNIT.findall(said) if name[0] not in "Ww"}
    given = {name.lower(): name for name in STATED_UNIT.findall(unit)}
    if len(named) > len(given) or named.keys() <= given.keys():
        return
    right = [name for key, name in named.items() if key not in given][-1]
    wrong = [name for key, name in given.items() if key not in named][-1]
    before, _, after = unit.lstrip("(").rpartition(wrong)
    raise ValueError(
        f"unit is {source['unit']!r}, but the column {header!r:.80} says {right}. Write "
        f'unit = "{before}{right}{after}", or add scale = 1 if the header is wrong.'
    )


def _scale(source: dict[str, Any]) -> float:
    return checks.number("scale", source.get("scale", 1.0), -MAX_MAGNITUDE, MAX_MAGNITUDE)
