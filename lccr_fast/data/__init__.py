"""The capture table, its checks and the file readers."""

from .capture import CaptureData
from .reading import read

__all__ = ["CaptureData", "read"]
