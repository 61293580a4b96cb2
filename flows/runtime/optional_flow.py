"""Runs a command's job as a flow where the user has a Prefect server."""

from .stages import recorded_if_served as recorded_if_served
