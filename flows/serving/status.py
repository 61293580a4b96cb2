"""The status file of a scheduled folder, from which an operator learns of trouble without reading logs."""

from datetime import UTC, date, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ...data.errors import InputError
from ...data.storage.home import write_whole

STATUS_FILE = "status.json"


class PlaceStatus(BaseModel):
    last_success: datetime | None = None  # when its forecast was last made, or found to be up to date
    data_to: date | None = None
    failure: str | None = None  # of the last attempt


class Status(BaseModel):
    format_version: int = 1
    last_attempt: datetime | None = None
    last_success: datetime | None = None  # of an update in which nothing failed
    failure: str | None = None  # of the last attempt as a whole, such as a download's
    places: dict[str, PlaceStatus] = {}

    def troubles(self, longest_silence_days: float, oldest_data_days: int) -> list[str]:
        """Why the forecasts cannot be relied on; nothing if they can."""
        found = [f"The last update had a failure: {self.failure}"] if self.failure else []
        now = datetime.now(UTC)
        for name, place in self.places.items():
            if place.failure:
                found.append(f"{name} failed: {place.failure}")
            elif (
                place.last_success
                and (days := (now - place.last_success).total_seconds() / 86_400) > longest_silence_days
            ):
                found.append(f"{name} is stale: it was last updated {days:.1f} days ago.")
            elif place.data_to and (age := (now.date() - place.data_to).days) > oldest_data_days:
                found.append(f"{name} is stale: its data end on {place.data_to}, {age:,} days ago.")
        return found or (["No update has succeeded yet."] if not self.places else [])


def read_status(folder: Path) -> Status:
    try:
        status = Status.model_validate_json((folder / STATUS_FILE).read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder} has no {STATUS_FILE}. Name the --out folder of `sircast serve`.") from None
    except (OSError, ValidationError):
        raise InputError(f"{folder / STATUS_FILE} is damaged. The next update writes it anew.") from None
    if status.format_version > Status().format_version:
        raise InputError(f"{folder / STATUS_FILE} was written by a newer sircast. Upgrade.")
    return status


def write_status(folder: Path, status: Status) -> None:
    write_whole(folder / STATUS_FILE, status.model_dump_json(indent=1).encode() + b"\n")
