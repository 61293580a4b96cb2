"""Lets a DataFrame stand wherever a file can, so that it is read, and refused, by the same rules."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..data.errors import InputError

FRAME_FILE = "sircast-dataframe.parquet"
FRAME_ORIGIN = "DataFrame"  # what a manifest gives as its source


@contextmanager
def stored_frame(source: str | Path | pd.DataFrame) -> Iterator[str]:
    """A source's name as it is, and a frame of any library as the path of a file that lasts as long as the block."""
    if isinstance(source, str | Path):
        yield str(source)
        return
    if not hasattr(source, "__arrow_c_stream__") or not hasattr(source, "columns"):
        raise InputError(f"A source is a DataFrame, a path or a name, and not a {type(source).__name__}.")
    frame = _with_plain_columns(source if isinstance(source, pd.DataFrame) else pa.table(source).to_pandas())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / FRAME_FILE
        pq.write_table(pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata(), path)
        yield str(path)


def _with_plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that holds dates or has a name becomes columns, a period its last day, and a time span its days."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).infer_objects()
    frame.columns = [str(name) for name in frame.columns]
    if frame.columns.has_duplicates:
        raise InputError(
            f"The DataFrame has several columns '{frame.columns[frame.columns.duplicated()][0]}'. Keep one."
        )
    for name, kind in frame.dtypes.items():
        if isinstance(kind, pd.PeriodDtype):
            frame[name] = frame[name].dt.end_time.dt.normalize()
        elif kind.kind == "m":
            frame[name] = frame[name].dt.total_seconds() / 86_400
        elif kind.kind == "O":
            frame[name] = frame[name].astype("str")
    return frame
