"""The household and trip simulator of Stipić (2020), with its exact results."""

from .config import HouseholdConfig, load_config
from .exact import Households
from .simulator import HouseholdRun, simulate
from .threshold import household_reproduction_number
from .variation import varied

__all__ = [
    "HouseholdConfig",
    "HouseholdRun",
    "Households",
    "household_reproduction_number",
    "load_config",
    "simulate",
    "varied",
]
