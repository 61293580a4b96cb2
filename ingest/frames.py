"""Lets a DataFrame stand wherever a file can, so that it is read, and refused, by the same rules."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..data.errors import InputError

FRAME_FILE = "sircast-dataframe.csv"
FRAME_ORIGIN = "DataFrame"  # what a manifest gives as its source


@contextmanager
def stored_frame(source: str | Path | pd.DataFrame) -> Iterator[str]:
    """A source's name as it is, and a DataFrame as the path of a file that lasts as long as the block."""
    if isinstance(source, str | Path):
        yield str(source)
        return
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"A source is a DataFrame, a path or a name, and not a {type(source).__name__}.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / FRAME_FILE
        _with_plain_columns(source).to_csv(path, index=False, date_format="%Y-%m-%d", float_format=_unambiguous)
        yield str(path)


def _with_plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that holds dates or has a name becomes columns, and a period becomes its last day."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame.copy()
    for name in frame.columns[[isinstance(kind, pd.PeriodDtype) for kind in frame.dtypes]]:
        frame[name] = frame[name].dt.end_time
    return frame


def _unambiguous(value: object) -> str:
    """In a file, 1.234 might mean over a thousand. A fourth decimal settles that it does not."""
    text = f"{value:.15g}"
    return f"{text}0" if len(text.partition(".")[2]) == 3 and "e" not in text else text
