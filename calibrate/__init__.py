"""Where models meet data: early growth, the history and recent fits, the household's k and r, and forecasts."""

from .early_growth import estimate_early_growth
from .forecast import project
from .household import calibrate_household
from .intensive_care import project_intensive_care
from .quadratics import fit_quadratic
from .renewal import estimate_renewal
from .transmission_fit import fit_history, fit_recent

__all__ = [
    "calibrate_household",
    "estimate_early_growth",
    "estimate_renewal",
    "fit_history",
    "fit_quadratic",
    "fit_recent",
    "project",
    "project_intensive_care",
]
