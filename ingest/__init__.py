"""The outside world to a clean series: download, table reading, publishers and cleaning."""

from .loading import load_series

__all__ = ["load_series"]
