"""Calibrates any model to any table, and says how far the result can be trusted."""
