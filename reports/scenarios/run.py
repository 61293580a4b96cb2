"""The pages of a run: a report for each scenario, and one that compares them."""

from collections.abc import Iterable, Iterator, Sequence

from ...data.run_folder import Run
from .. import provenance, scores
from ..design.content import Block, Heading, Items, Link, Page, Paragraph, Table
from ..design.language import Wording
from ..design.phrases import UNKNOWN, count, day, label, with_interval, worded
from . import calibration, early_growth, evidence, findings, forecast_figures, reproduction
from .intensive_care import IntensiveCare
from .outlook import FORECAST_WEEKS, KEEP, Outlook

say = Wording("run")
# More would push the chart off the first page. The table of `index.html` has them all.
_COMPARED_IN_WORDS = 2


def _coming_weeks(outlook: Outlook, scenario: str) -> Table:
    weeks = [outlook.weeks(scenario, target).head(FORECAST_WEEKS) for target in outlook.targets]
    rows = [
        [day(when), *(with_interval(table.iloc[row], count) for table in weeks)]
        for row, when in enumerate(weeks[0]["date"])
    ]
    header = [say("Week to"), *(say("{target} (95% range)", target=label(name)) for name in outlook.targets)]
    first = weeks[0].iloc[0]
    known = first["lower"] == first["upper"] > 0
    return Table(header, rows, caption=say("The first week's report is already in.") if known else "")


def _differences(outlook: Outlook, scenario: str) -> list[str]:
    others = [name for name in outlook.scenarios if name != KEEP][:_COMPARED_IN_WORDS]
    return [findings.difference(outlook, name) for name in (others if scenario == KEEP else [scenario])]


def _summary(outlook: Outlook, scenario: str, introduction: str, risk: Iterable[str] = ()) -> Iterator[Block]:
    yield findings.warnings(outlook)
    yield Paragraph(introduction)
    yield Paragraph(findings.expectation(outlook, scenario), "lead")
    if centre := " ".join(findings.centre(outlook, scenario)):
        yield Paragraph(centre)
    yield findings.facts(outlook, scenario)
    if texts := [*_differences(outlook, scenario), *risk]:
        yield Items(texts)
    yield findings.caveats(outlook)


def _deaths(outlook: Outlook, scenario: str) -> Iterator[Block]:
    yield Heading(label("deaths"))
    if "deaths" not in outlook.targets:
        yield Paragraph(" ".join(worded(notice) for notice in outlook.run.notices if notice.key == "no_deaths"))
        return
    soon, later = (outlook.total(scenario, "deaths", quantity) for quantity in ("total_4_weeks", "total"))
    texts = [say("Expect {deaths} in the first four weeks.", deaths=findings.reported(soon, "deaths"))]
    if outlook.length > FORECAST_WEEKS:
        deaths = findings.reported(later, "deaths")
        texts.append(say("The projection for all {n} weeks gives {deaths}.", n=outlook.length, deaths=deaths))
    texts.append(say("Deaths follow cases by about two weeks, so a change of measures shows in them late."))
    yield Paragraph(" ".join(texts))
    yield forecast_figures.fan(outlook, scenario, "deaths", 190)


def _report(outlook: Outlook, care: IntensiveCare, scenario: str, shared: list[Block]) -> Page:
    manifest = outlook.run.manifest
    introduction = f"{findings.policy(outlook, scenario)} {findings.scale(outlook)}".strip()
    opening = [
        *_summary(outlook, scenario, introduction, care.finding(scenario)),
        forecast_figures.fan(outlook, scenario, "cases", 250),
        _coming_weeks(outlook, scenario),
    ]
    blocks = [*_deaths(outlook, scenario), *care.section(scenario), *reproduction.ahead(outlook, scenario), *shared]
    links = [
        Link(say("All scenarios"), "index.html"),
        Link(say("This report as PDF"), f"{manifest['scenarios'][scenario]}.pdf"),
    ]
    subtitle = say("Scenario \u2018{name}\u2019, on data to {day}", name=scenario, day=day(manifest["last_report"]))
    return Page(findings.title(outlook, scenario), subtitle, blocks, opening, links)


def _link(outlook: Outlook, scenario: str) -> Link:
    return Link(scenario, f"{outlook.run.manifest['scenarios'][scenario]}.html")


def _balance(outlook: Outlook, care: IntensiveCare) -> Table:
    averted = {"cases": say("Cases averted"), "deaths": say("Deaths averted")}
    targets = outlook.targets if len(outlook.scenarios) > 1 else []
    header = [say("Scenario"), *(averted[target] for target in targets), say("Cases in the peak week")]
    rows = [
        [
            _link(outlook, name),
            *(
                UNKNOWN if name == KEEP else with_interval(outlook.total(name, target, "averted"), count)
                for target in targets
            ),
            with_interval(outlook.total(name, "cases", "peak_week"), count),
            *[care.risk(name)] * bool(care),
        ]
        for name in outlook.scenarios
    ]
    caption = [say("Medians with 95% ranges, over {n} weeks.", n=outlook.length)]
    caption += [say("Averted is against \u2018keep\u2019; a negative number is an increase.")] * bool(targets)
    caption += [say("The risk to intensive care is an illustration, not a forecast.")] * bool(care)
    return Table(header + [say("Intensive care overflows")] * bool(care), rows, caption=" ".join(caption))


def _side_by_side(outlook: Outlook, care: IntensiveCare) -> Iterator[Block]:
    yield Heading(say("The scenarios"))
    rows = [
        [_link(outlook, name), findings.policy(outlook, name), Link("PDF", f"{stem}.pdf")]
        for name, stem in outlook.run.manifest["scenarios"].items()
    ]
    yield Table([], rows, 3, findings.scale(outlook))
    quantities = {
        "total_4_weeks": say("In the first four weeks"),
        "total": say("In all {n} weeks", n=outlook.length),
        "peak_week": say("In the peak week"),
    }
    for target in outlook.targets:
        yield Heading(label(target))
        if len(outlook.scenarios) > 1 or target != "cases":  # else the opening has this chart
            yield forecast_figures.fans(outlook, target)
        totals = [
            [name, *(with_interval(outlook.total(name, target, quantity), count) for quantity in quantities)]
            for name in outlook.scenarios
        ]
        yield Table([say("Scenario"), *quantities.values()], totals, caption=say("Medians with 95% ranges."))
    yield from care.comparison(outlook.scenarios)
    yield Heading(say("What the history shows"))
    yield Paragraph(evidence.summary(outlook.run))


def pages(run: Run) -> dict[str, Page]:
    outlook, care, stems = Outlook(run), IntensiveCare(run), run.manifest["scenarios"]
    ending = [*provenance.assumptions(run), *provenance.sources(run, provenance.rerun("run"))]
    shared = [
        *reproduction.behind(outlook),
        *evidence.fits(run),
        *early_growth.section(run),
        *evidence.parameters(run),
        *evidence.convergence(run),
        *calibration.section(run),
        *scores.track_record(run),
        *provenance.cleaning(run),
        *ending,
    ]
    opening = [
        *_summary(outlook, KEEP, say("If measures stay as they are:")),
        forecast_figures.together(outlook, "cases") if len(stems) > 1 else forecast_figures.fan(outlook, KEEP, "cases"),
        _balance(outlook, care),
    ]
    index = Page(
        say("{place}: the scenarios side by side", place=outlook.place) if len(stems) > 1 else outlook.place,
        say("Data to {day}", day=day(run.manifest["last_report"])),
        [*_side_by_side(outlook, care), *ending],
        opening,
        [Link(say("Report on \u2018{name}\u2019", name=name), f"{stem}.html") for name, stem in stems.items()],
    )
    reports = {stem: _report(outlook, care, name, shared) for name, stem in stems.items()}
    return {"index.html": index} | {f"{stem}.{end}": page for stem, page in reports.items() for end in ("html", "pdf")}


def headline(run: Run, scenarios: Sequence[str] = ()) -> list[str]:
    """The finding in a few lines, for a terminal: that of `keep`, and of these scenarios."""
    outlook, lines = Outlook(run), [evidence.summary(run)]
    for name in dict.fromkeys([KEEP, *scenarios]):
        lines.append(f"{findings.title(outlook, name)}. {findings.expectation(outlook, name)}")
    return [line.replace("\u00a0", " ") for line in lines]
