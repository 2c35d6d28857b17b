"""The `lccr-fast` command."""

from .running import main

__all__ = ["main"]
