"""What is observed in one place: as its source gives it, and cleaned."""

from .cleaned import SATURDAY, LateReports, Outside, Series, backlog_column, series_columns, total_column
from .days import day_of
from .reported import Location, Override, Period, Provenance, Reported

__all__ = [
    "SATURDAY",
    "LateReports",
    "Location",
    "Outside",
    "Override",
    "Period",
    "Provenance",
    "Reported",
    "Series",
    "backlog_column",
    "day_of",
    "series_columns",
    "total_column",
]
