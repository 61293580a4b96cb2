"""Limits that a study is checked against, before any model is loaded."""

MAX_HOUSEHOLD_SIZE = 30  # for which there are exact results
