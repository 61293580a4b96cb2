"""Puts a run's pages together."""

from ..data.run_folder import Run
from . import provenance
from .content import Heading, Link, Page, Paragraph
from .evidence import Evidence
from .outlook import Outlook
from .phrases import day


def pages(run: Run) -> dict[str, Page]:
    """`index.html`, and an HTML and a PDF report for each scenario."""
    outlook, evidence, manifest = Outlook(run), Evidence(run), run.manifest
    place, stems = manifest["location_name"], manifest["scenarios"]
    subtitle = f"Data to {day(manifest['last_report'])}"
    sources = list(provenance.sources(run))
    behind = [
        *evidence.track_record(),
        *evidence.history(),
        *evidence.recent(),
        *evidence.renewal(),
        *evidence.early_growth(),
        *evidence.household(),
        *evidence.diagnostics(),
        *provenance.cleaning(run),
        *provenance.assumptions(run),
        *sources,
    ]
    files = {}
    for name, stem in stems.items():
        navigation = [Link("All scenarios", "index.html"), Link("This report as PDF", f"{stem}.pdf")]
        page = Page(
            f"{place}: scenario \u2018{name}\u2019", subtitle, [*outlook.first_page(name), *behind], links=navigation
        )
        files |= {f"{stem}.html": page, f"{stem}.pdf": page}
    reports = [Link(name, f"{stem}.html") for name, stem in stems.items()]
    blocks = [
        *outlook.comparison(),
        Heading("What the history shows"),
        Paragraph(evidence.summary()),
        *sources,
    ]
    files["index.html"] = Page(f"{place}: the scenarios side by side", subtitle, blocks, links=reports)
    return files


def headline(run: Run) -> list[str]:
    """The finding in two lines, for a terminal."""
    return [
        f"{run.manifest['location_name']}: {Outlook(run).headline('keep')}",
        Evidence(run).summary().replace("\u00a0", " "),
    ]
