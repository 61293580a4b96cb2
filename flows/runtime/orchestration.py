"""Imports Prefect, once its telemetry has been turned off."""

from .prefect_server import configure

configure()

from prefect import flow, task  # noqa: E402
from prefect.cache_policies import NO_CACHE  # noqa: E402

__all__ = ["NO_CACHE", "flow", "task"]
