"""Prefect flows, the study file and the command line. Wiring only."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .fit_result import Fit
    from .fitting import fit
    from .forecasting import forecast
    from .running import run
    from .study import Study, load_study

__all__ = ["Fit", "Study", "fit", "forecast", "load_study", "run"]
_MODULES = {
    "Fit": ".fit_result",
    "fit": ".fitting",
    "forecast": ".forecasting",
    "Study": ".study",
    "load_study": ".study",
    "run": ".running",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts at once.
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(_MODULES[name], __name__), name)
