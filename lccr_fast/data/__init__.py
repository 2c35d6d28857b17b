"""CaptureData, its checks, and the roles of a table's columns."""

from .capture import CaptureData, contents_of, from_contents
from .contents import Contents

__all__ = ["CaptureData", "Contents", "contents_of", "from_contents"]
