"""Where models meet data: early growth, the history and recent fits, the household's k and r, and forecasts."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .growth.early_growth import estimate_early_growth
    from .growth.growth_curves import fit_quadratic
    from .household import calibrate_household
    from .summaries.projection import project
    from .transmission.transmission_fit import fit_history, fit_recent

__all__ = [
    "calibrate_household",
    "estimate_early_growth",
    "fit_history",
    "fit_quadratic",
    "fit_recent",
    "project",
]
# Imported on first use, so that reading a study does not load SciPy and Numba.
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "summaries.projection": ["project"],
        "growth.early_growth": ["estimate_early_growth"],
        "growth.growth_curves": ["fit_quadratic"],
        "household": ["calibrate_household"],
        "transmission.transmission_fit": ["fit_history", "fit_recent"],
    },
)
