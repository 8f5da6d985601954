"""Parquet files."""

import contextlib
import io
import json
from collections import Counter
from typing import Any

import numpy as np
import yaml

from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted
from rahmc_service.datafiles.numbers import DATES
from rahmc_service.datafiles.packed import too_large
from rahmc_service.datafiles.source import Options, Source
from rahmc_service.datafiles.typed import refuse_gaps, typed_values

PARQUET = b"PAR1"


def parquet_source(content: bytes, options: Options) -> Source:
    import pyarrow
    from pyarrow import parquet

    try:
        metadata = parquet.read_metadata(io.BytesIO(content))
        # Repeated text stays packed.
        leaves = list(range(metadata.num_columns))
        file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=leaves)
    except (pyarrow.ArrowException, OSError):
        raise FileError("is not a whole Parquet file: write it again") from None
    schema, sizes = file.schema_arrow, _unpacked_sizes(file)
    # A column of lists, such as spectra, may dwarf the rest. It counts only if it is read.
    counted = {field.name for field in schema if not pyarrow.types.is_nested(field.type)}

    def require_room(names: set[str]) -> None:
        if sum(sizes[name] for name in names) > options.max_bytes:
            raise too_large(options.max_bytes)

    def read(at: int, labels: bool) -> Any:
        name = schema.names[at]
        require_room(counted | {name})
        counted.add(name)
        try:
            column = file.read([name], use_threads=False).column(0)
        except (pyarrow.ArrowException, OSError):
            raise FileError(f"column {quoted(name)} is damaged: write it again") from None
        if pyarrow.types.is_temporal(column.type) and not labels:
            raise NotNumbersError(f"column {quoted(name)} holds dates: {DATES}")
        array = _array(column, name)
        if array.ndim == 2 and (shape := _astropy_shape(schema, name)):
            array = array.reshape(len(array), *shape)
        return typed_values(name, array, labels)

    require_room(counted)
    return Source(schema.names, read, metadata.num_rows)


def _unpacked_sizes(file: Any) -> Counter[str]:
    """In bytes, for each column."""
    owners, sizes = [path[0] for path in file.reader.column_paths], Counter[str]()
    for group in map(file.metadata.row_group, range(file.num_row_groups)):
        for at, name in enumerate(owners):
            leaf = group.column(at)
            sizes[name] += max(8 * leaf.num_values, leaf.total_uncompressed_size)
    return sizes


def _array(column: Any, name: str) -> np.ndarray:
    """Lists of one length give another axis."""
    from pyarrow import compute, types

    shape = [len(column)]
    while True:
        gaps = column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
        kind = column.type
        if not types.is_nested(kind):
            break
        listed = types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
        lengths = compute.list_value_length(column).unique().to_pylist() if listed else []
        if len(lengths) != 1 or gaps.any():
            raise NotNumbersError(
                f"column {quoted(name)} holds records, or lists of different lengths: give each "
                "row a number, or equally many"
            )
        shape, column = shape + lengths, compute.list_flatten(column)
    refuse_gaps(name, gaps.reshape(shape))
    array = column.to_numpy(zero_copy_only=False).reshape(shape)
    return array.astype(float) if types.is_decimal(kind) else array


def _astropy_shape(schema: Any, name: str) -> list[int] | None:
    """astropy flattens each row's array, and notes its shape as in `float64[2,3]`."""
    with contextlib.suppress(yaml.YAMLError, LookupError, TypeError, ValueError):
        described = yaml.load(schema.metadata[b"table_meta_yaml"], yaml.BaseLoader)["datatype"]
        subtype = {column["name"]: column for column in described}[name]["subtype"]
        return list(map(int, json.loads(subtype[subtype.index("[") :])))
    return None
