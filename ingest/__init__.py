"""The outside world to a clean series: download, table reading, publishers and cleaning."""

from .loading import load_series
from .options import DataOptions
from .refresh import refresh

__all__ = ["DataOptions", "load_series", "refresh"]
