"""Pure mathematics: compartment models and the household simulator."""

from .errors import ModelError, SolverError

__all__ = ["ModelError", "SolverError"]
