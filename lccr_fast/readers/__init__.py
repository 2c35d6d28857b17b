"""A file becomes a table: text, workbooks, MARK's .inp and Parquet."""

from .reading import file_content, read

__all__ = ["file_content", "read"]
