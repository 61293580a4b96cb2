"""A run folder to HTML and PDF. Nothing here computes an estimate."""

from .writing import write_reports

__all__ = ["write_reports"]
