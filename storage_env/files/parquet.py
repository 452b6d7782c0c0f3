"""The columns of a Parquet file, as the cells that a CSV file or a workbook would hold."""

import datetime as dt
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.cells import MAX_LINES, RowLimit, require_few_cells, require_few_columns
from storage_env.files.text import damage_reported
from storage_env.files.timestamps import named_zone
from storage_env.support.extras import needs_extra
from storage_env.support.limits import MAX_FILE_BYTES, require_at_most


class Column(NamedTuple):
    name: str
    cells: NDArray[np.object_]
    zone: dt.tzinfo | None = None


def is_parquet(start: bytes) -> bool:
    """Judged by content, as downloads are often misnamed."""
    return start.startswith(b"PAR1") and start[4:5] in (b"\x15", b"\x19", b"\x26", b"\x00")


def parquet_columns(file: Path, limit: RowLimit | None) -> list[Column]:
    """Every column of single values. Sizes are checked in the file's footer, before any is read."""
    with needs_extra("parquet", "Reading a Parquet file"):
        import pyarrow.parquet as pq

    with file.open("rb") as stream:
        with damage_reported("Parquet file"):
            footer = pq.read_metadata(stream)
            groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
            schema = footer.schema.to_arrow_schema()
        rows = sum(group.num_rows for group in groups)
        if limit:
            require_at_most(rows, *limit)
        require_at_most(rows, MAX_LINES, "the number of rows", "Split the file.")
        require_few_columns(footer.num_columns)
        require_few_cells(rows * footer.num_columns)
        unpacked = sum(group.total_byte_size for group in groups)
        require_at_most(unpacked, MAX_FILE_BYTES, "the unpacked size in bytes", "Split the file.")
        names = [field.name for field in schema if _is_wanted(field)]
        if not rows or not names:
            raise ValueError("the file is empty. Export or download it again.")
        with damage_reported("Parquet file"):
            # As a dictionary, a long text that every row repeats is held once.
            types = {part.path: part.physical_type for part in footer.schema}
            flat = [name for name in names if name in types]
            source = pq.ParquetFile(
                stream, metadata=footer, read_dictionary=flat, coerce_int96_timestamp_unit="us"
            )
            table = source.read(list(dict.fromkeys(names)), use_threads=False)
            # Spark and Hive write times in this old type, which is in UTC without saying so.
            return [
                _column(field, values, types.get(field.name) == "INT96")
                for field, values in zip(table.schema, table.columns, strict=True)
            ]


def _extension(field: Any) -> tuple[str, bytes]:
    """The name and the settings of a library's own type, whether or not pyarrow knows it yet."""
    if hasattr(field.type, "__arrow_ext_serialize__"):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    said = field.metadata or {}
    name = said.get(b"ARROW:extension:name", b"").decode(errors="replace")
    return name, said.get(b"ARROW:extension:metadata", b"")


def _is_wanted(field: Any) -> bool:
    import pyarrow as pa

    kind, (extension, _) = getattr(field.type, "storage_type", field.type), _extension(field)
    if extension == "pandas.interval" and pa.types.is_struct(kind):
        return bool(pa.types.is_timestamp(kind[0].type))
    # pandas saves the row numbers of a filtered table under this name.
    numbers_rows = field.name.startswith("__index_level_") and pa.types.is_integer(kind)
    return not pa.types.is_nested(kind) and (bool(extension) or not numbers_rows)


def _column(field: Any, values: Any, in_utc: bool) -> Column:
    import pyarrow as pa

    name, (extension, settings) = field.name, _extension(field)
    if hasattr(values.type, "storage_type"):
        values = pa.chunked_array([chunk.storage for chunk in values.chunks])
    if extension == "pandas.period":
        ordinals = values.fill_null(np.iinfo(np.int64).min).to_numpy()
        periods = pd.PeriodIndex.from_ordinals(ordinals, freq=json.loads(settings)["freq"])
        return Column(name, _written(periods.to_timestamp()))
    if extension == "pandas.interval":
        values = values.flatten()[0]
    kind = values.type
    if pa.types.is_timestamp(kind):
        times = pd.DatetimeIndex(values.to_pandas()).as_unit("us")
        times = times.tz_localize("UTC") if in_utc and not kind.tz else times
        return Column(name, _written(times), named_zone(kind.tz) if kind.tz else None)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        numbers = values.cast(pa.float64(), safe=False).to_numpy()
        return Column(name, np.where(np.isnan(numbers), "", numbers.astype(object)))
    parts = []
    for chunk in (values if pa.types.is_dictionary(kind) else values.dictionary_encode()).chunks:
        texts = ["" if value is None else str(value) for value in chunk.dictionary.to_pylist()]
        codes = chunk.indices.cast(pa.int64()).fill_null(len(texts)).to_numpy()
        parts.append(np.array([*texts, ""], dtype=object)[codes])
    return Column(name, np.concatenate(parts))


def _written(times: pd.DatetimeIndex) -> NDArray[np.object_]:
    """Local times to the second, with their offsets from UTC if they have a zone."""
    local = times.tz_localize(None)
    texts = np.datetime_as_string(local.round("s").to_numpy(), unit="s").astype(object)
    if times.tz is not None:
        minutes = np.nan_to_num((local - times.tz_convert(None)).total_seconds() // 60).astype(int)
        distinct, codes = np.unique(minutes, return_inverse=True)
        offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct]
        texts += np.array(offsets, dtype=object)[codes]
    return np.where(times.isna(), "", texts)
