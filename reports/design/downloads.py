"""The data behind a figure, as a CSV file."""

from collections.abc import Sequence

import pandas as pd

from ...data.storage.csv_text import to_csv
from ...data.storage.run_folder import file_stems
from . import drawing
from .content import Chart


def _behind(chart: Chart) -> pd.DataFrame:
    if chart.download is not None:
        return chart.download
    tables = [table for table in chart.tables.values() if "rule" not in table]
    joined = pd.concat(tables or [pd.DataFrame()], ignore_index=True)
    return joined[[name for name in joined if not str(name).startswith("_")]].drop_duplicates()


def as_file(charts: Sequence[Chart]) -> tuple[str, str]:
    """Its name and its text. The rows of several charts are told apart by a first column, `chart`."""
    tables = [_behind(chart) for chart in charts]
    if len(charts) > 1:
        tables = [table.assign(chart=chart.title) for chart, table in zip(charts, tables, strict=True)]
    data = pd.concat(tables or [pd.DataFrame()], ignore_index=True)
    data = data[sorted(data, key=lambda name: name != "chart")]
    (stem,) = file_stems([" ".join(chart.title for chart in charts[:3])]).values()
    return f"{stem.strip('-').lower()}.csv", to_csv(pd.DataFrame(drawing.columns(data), dtype=object).infer_objects())
