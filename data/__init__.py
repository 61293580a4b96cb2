"""What is stored or handed on: the series, the vintage store, the run folder and the bundled example."""

from .errors import DownloadError, InputError
from .results import StageResult
from .series import Series
from .storage.run_folder import Run, read_run

__all__ = ["DownloadError", "InputError", "Run", "Series", "StageResult", "read_run"]
