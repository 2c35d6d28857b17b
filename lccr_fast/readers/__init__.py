"""A file becomes a table: text, workbooks, MARK's .inp, Parquet, and data from R, Stata and SPSS."""

from .reading import file_content, read

__all__ = ["file_content", "read"]
