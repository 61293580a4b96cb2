"""The household and trip simulator of Stipić (2020), with its exact results."""

from .config import HouseholdConfig, load_config
from .exact import Households
from .simulator import HouseholdRun, simulate

__all__ = ["HouseholdConfig", "HouseholdRun", "Households", "load_config", "simulate"]
