"""Records a job as a flow where the user has a Prefect server, and otherwise spares them Prefect's start."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd
from pydantic import BaseModel

from .prefect_server import users_server

Result = TypeVar("Result")


def recorded_if_served(name: str, settings: BaseModel, work: Callable[[], Result]) -> Result:
    """A result that is a table is left as the artifact `scores`."""
    if not users_server():
        return work()
    from .orchestration import leave_table, sircast_flow

    @sircast_flow(name)
    def recorded(study: dict[str, object]) -> Result:
        result = work()
        if isinstance(result, pd.DataFrame):
            leave_table("scores", result)
        return result

    return recorded(settings.model_dump(mode="json", by_alias=True))
