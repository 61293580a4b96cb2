"""Each scenario's pressure on intensive care, from the household simulator."""

from pydantic import Field

from .settings import Settings


class IntensiveCareSettings(Settings):
    beds_per_million: float = Field(default=200, gt=0)
