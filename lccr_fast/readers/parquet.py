"""Parquet files, through pyarrow."""

from __future__ import annotations

import io

from ..data.cell_text import NumberStyle
from ..data.messages import show
from ..data.raw_table import RawTable
from ..errors import InputError
from .file_options import FileOptions


def read_parquet(data: bytes, options: FileOptions) -> RawTable:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("reading Parquet needs pyarrow: pip install 'lccr_fast[parquet]'") from None
    try:
        frame = pyarrow.parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
        frame.validate(full=True)
        index = [name for name in frame.column_names if name.startswith("__index_level_")]  # from pandas
        table = RawTable.of_frame(frame.drop_columns(index))
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"the file is not readable Parquet: {show(str(error))}") from None
    table.labels = range(1, len(table) + 1)
    basis = "given" if options.decimal else "custom"
    table.style = NumberStyle(options.decimal or ".", basis, options.missing)
    return table
