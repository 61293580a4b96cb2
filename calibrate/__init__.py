"""Where models meet data: early growth, the history and recent fits, the household's k and r, and forecasts."""

from .forecasting.forecast import project
from .growth.early_growth import estimate_early_growth
from .growth.quadratics import fit_quadratic
from .household import calibrate_household
from .transmission.transmission_fit import fit_history, fit_recent

__all__ = [
    "calibrate_household",
    "estimate_early_growth",
    "fit_history",
    "fit_quadratic",
    "fit_recent",
    "project",
]
