"""Runs a command's job as a flow: always, or only where the user has a Prefect server, to spare them its start."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd
from pydantic import BaseModel

from .prefect_server import users_server

Result = TypeVar("Result")


def as_flow(name: str, settings: BaseModel, work: Callable[[], Result]) -> Result:
    """A result that is a table is left as the artifact `scores`."""
    from .orchestration import leave_table, sircast_flow

    @sircast_flow(name)
    def recorded(study: dict[str, object]) -> Result:
        result = work()
        if isinstance(result, pd.DataFrame):
            leave_table("scores", result)
        return result

    return recorded(settings.model_dump(mode="json", by_alias=True))


def recorded_if_served(name: str, settings: BaseModel, work: Callable[[], Result]) -> Result:
    return as_flow(name, settings, work) if users_server() else work()
