"""Parquet files, through pyarrow."""

from __future__ import annotations

import io

from ..data.raw_table import RawTable
from ..data.roles import Roles
from .file_options import FileOptions
from .libraries import parsing, require
from .typed_table import typed_table


def read_parquet(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    require("pyarrow", "parquet", "Parquet")
    import pyarrow.parquet

    with parsing("Parquet file"):
        frame = pyarrow.parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
        frame.validate(full=True)
        index = [name for name in frame.column_names if name.startswith("__index_level_")]  # from pandas
        return typed_table(frame.drop_columns(index), options, roles)
