"""Prefect flows, the study file and the command line. Wiring only."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .fitting import Fit, fit
    from .public_flows import backtest, refresh, run, sweep
    from .running.finished_runs import forecast
    from .study import Study, load_study

__all__ = ["Fit", "Study", "backtest", "fit", "forecast", "load_study", "refresh", "run", "sweep"]
# Imported on first use, so that the command line starts at once.
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "running.finished_runs": ["forecast"],
        "fitting": ["Fit", "fit"],
        "public_flows": ["backtest", "refresh", "run", "sweep"],
        "study": ["Study", "load_study"],
    },
)
