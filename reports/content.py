"""What a page is made of. HTML and PDF are set from the same blocks, and all their strings are plain text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: bool = False


@dataclass(frozen=True)
class Items:
    texts: Sequence[str]
    warning: bool = False


@dataclass(frozen=True)
class Links:
    targets: Sequence[tuple[str, str]]  # text, and a file beside the page


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the rest hold numbers


@dataclass(frozen=True)
class Chart:
    title: str
    spec: dict[str, Any]  # Vega-Lite


@dataclass(frozen=True)
class Figure:
    """Charts side by side over one caption, which also serves as their text alternative."""

    charts: Sequence[Chart]
    caption: str


Block = Heading | Paragraph | Items | Links | Table | Figure


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    blocks: Sequence[Block]
