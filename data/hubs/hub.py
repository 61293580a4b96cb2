"""A forecast hub: its calendar, its columns and its names, read from a file that sircast ships or the user writes."""

from datetime import date, timedelta
from pathlib import Path
from typing import Literal, get_args

import pycountry
from pydantic import Field

from ..disease import Disease
from ..errors import InputError, suggest
from ..targets import Declaration
from ..toml_files import read_toml, validated
from .layout import Layout

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_SHIPPED = Path(__file__).parent


class Peaks(Declaration):
    height: str
    week: str
    first_month: int = Field(ge=1, le=12)
    first_day: int = Field(ge=1, le=28)
    weeks: int = Field(ge=1, le=52)


class Hub(Declaration):
    name: str
    origin_weekday: Weekday
    known_days_before: int = Field(default=0, ge=0, le=6)  # the last day of data, before the origin
    # From a week's end to its publication. A backtest uses it for a source that has neither versions nor a delay.
    publication_delay: int = Field(default=0, ge=0, le=60)
    horizons: tuple[int, ...] = Field(min_length=1)
    horizon_0_ends: int = Field(ge=-70, le=70)  # days from the origin
    origin_column: str = "origin_date"
    columns: tuple[str, ...]
    targets: tuple[str, ...] = Field(min_length=1)
    places: Literal["two_letter", "as_written"] = "as_written"
    has_median: bool = False  # whether it takes a row `median` beside the quantiles
    longest_name: int = Field(default=16, ge=1)  # of a team or a model
    name_letters: str = Field(default="A-Za-z0-9_", pattern=r"^[A-Za-z0-9_+-]+$")
    metadata: tuple[str, ...] = ()  # the keys of its file about a model
    peaks: dict[str, Peaks] = Field(default_factory=dict)  # by weekly target

    def origins(self, first: date, last: date) -> list[date]:
        start = self.origin_from(first)
        return [start + timedelta(7 * week) for week in range((last - start).days // 7 + 1)]

    def origin_from(self, day: date) -> date:
        """The first on or after a day."""
        return day + timedelta((get_args(Weekday).index(self.origin_weekday) - day.weekday()) % 7)

    def known_on(self, origin: date) -> date:
        return origin - timedelta(self.known_days_before)

    def week_ends(self, origin: date) -> list[date]:
        return [origin + timedelta(self.horizon_0_ends + 7 * horizon) for horizon in self.horizons]

    def target_of(self, disease: Disease) -> str:
        for name in self.targets:
            if name in disease.leading.published_as:
                return name
        raise InputError(
            f"The hub '{self.name}' takes {' and '.join(map(repr, self.targets))}, "
            f"and the disease '{disease.name}' has "
            "none of them. Give its --disease; a disease file names a hub's target under 'published_as'."
        )

    def code_of(self, label: str) -> str:
        """A place's code at the hub. The United States as a whole is `US` at any."""
        return two_letter_code(label) if self.places == "two_letter" or label == "USA" else label

    @property
    def layout(self) -> Layout:
        return Layout(
            "model-output", {name: "forecast_date" if name == self.origin_column else name for name in self.columns}
        )


def two_letter_code(label: str) -> str:
    """Of a country. Any other place keeps its label."""
    country = pycountry.countries.get(alpha_3=label)
    return country.alpha_2 if country else label


def load_hub(hub: str) -> Hub:
    """A shipped hub by its name, or a user's by the path of its file."""
    shipped = {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}
    path = shipped.get(hub.lower(), Path(hub).expanduser())
    if not path.suffix and not path.is_file():
        raise InputError(f"There is no hub '{hub}'. {suggest(hub, shipped)} A hub of your own is a .toml file.")
    if path.suffix.lower() == ".json":
        raise InputError(
            f"{hub} is not a hub's declaration. Name the hub with --hub, and its tasks.json with --hub-tasks."
        )
    return validated(Hub, read_toml(path), path)
