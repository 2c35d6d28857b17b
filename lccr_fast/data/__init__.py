"""The capture table, its checks and the file readers."""

from .capture import CaptureData

__all__ = ["CaptureData"]
