"""Sets a page as HTML and as PDF."""

import json
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2
import typst
import vl_convert

from .content import Page

_TEMPLATES = files(__package__ or "") / "templates"


@lru_cache(maxsize=64)
def _drawn(spec: str) -> str:
    # No address is allowed: a chart's data are all inside it.
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])


def _plain(page: Page) -> dict[str, Any]:
    blocks = []
    for block in page.blocks:
        fields = {"kind": type(block).__name__.lower(), **vars(block)}
        if "charts" in fields:
            fields["charts"] = [{**vars(chart), "svg": _drawn(json.dumps(chart.spec))} for chart in fields["charts"]]
        blocks.append(fields)
    return {"title": page.title, "subtitle": page.subtitle, "blocks": blocks}


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["quote"] = quote
    vega = vl_convert.javascript_bundle(None)  # pyright: ignore[reportArgumentType]
    vega = vega.replace("</script", "<\\/script")
    return environment.from_string((_TEMPLATES / "page.html").read_text(encoding="utf-8"), {"vega": vega})


def to_html(page: Page) -> bytes:
    """One file that works offline. Its charts are pictures, which JavaScript replaces by live ones."""
    return _template().render(_plain(page)).encode()


def to_pdf(page: Page) -> bytes:
    template = (_TEMPLATES / "page.typ").read_bytes()
    return typst.compile(
        template, sys_inputs={"page": json.dumps(_plain(page), allow_nan=False)}, ignore_system_fonts=True
    )
