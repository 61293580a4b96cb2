"""Prefect flows, the study file and the command line. Wiring only."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .added_scenarios import forecast
    from .fit_result import Fit
    from .fitting import fit
    from .public_flows import backtest, refresh, run, sweep
    from .study import Study, load_study

__all__ = ["Fit", "Study", "backtest", "fit", "forecast", "load_study", "refresh", "run", "sweep"]
_MODULES = {
    "Fit": ".fit_result",
    "fit": ".fitting",
    "forecast": ".added_scenarios",
    "Study": ".study",
    "load_study": ".study",
    **dict.fromkeys(("backtest", "refresh", "run", "sweep"), ".public_flows"),
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts at once.
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(_MODULES[name], __name__), name)
