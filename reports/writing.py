"""Puts a run's pages together and writes them into its folder."""

from ..data.home import write_whole
from ..data.run_folder import Run
from . import provenance
from .content import Heading, Links, Page, Paragraph
from .evidence import Evidence
from .outlook import Outlook
from .phrases import day
from .rendering import to_html, to_pdf


def write_reports(run: Run) -> None:
    """`index.html`, and an HTML and a PDF report for each scenario, from the run folder alone."""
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
        navigation = Links([("All scenarios", "index.html"), ("This report as PDF", f"{stem}.pdf")])
        page = Page(f"{place}: scenario \u2018{name}\u2019", subtitle, [navigation, *outlook.first_page(name), *behind])
        files |= {f"{stem}.html": to_html(page), f"{stem}.pdf": to_pdf(page)}
    reports = Links(
        [link for name, stem in stems.items() for link in ((name, f"{stem}.html"), (f"{name} (PDF)", f"{stem}.pdf"))]
    )
    blocks = [
        reports,
        *outlook.comparison(),
        Heading("What the history shows"),
        Paragraph(evidence.summary()),
        *sources,
    ]
    files["index.html"] = to_html(Page(f"{place}: the scenarios side by side", subtitle, blocks))
    for name, content in files.items():
        write_whole(run.folder / name, content)


def headline(run: Run) -> list[str]:
    """The finding in two lines, for a terminal."""
    return [
        f"{run.manifest['location_name']}: {Outlook(run).headline('keep')}",
        Evidence(run).summary().replace("\u00a0", " "),
    ]
