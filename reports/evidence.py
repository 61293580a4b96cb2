"""The part of the reports that looks back: the fits, the estimates, the household calibration and the diagnostics."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..data.run_folder import Run
from . import run_charts as charts
from .backtest import EXPLANATION, score_table
from .content import Block, Figure, Heading, Paragraph, Table
from .phrases import day, decimal, period, with_interval
from .phrases import label as name_of

_CHARTED_WAVES = 3


class Evidence:
    def __init__(self, run: Run) -> None:
        self._run, self._estimates = run, run.table("estimates")

    def _of(self, name: str, stage: str) -> Any:
        table = self._estimates if name == "estimates" else self._run.table(name)
        return table[table["stage"] == stage]

    def _posterior(self, stage: str) -> Any:
        rows = self._of("estimates", stage)
        return (rows if stage == "household" else rows[rows["method"] == "posterior"]).set_index("quantity")

    def summary(self) -> str:
        found = self._posterior("history")
        text = f"R0, the typical reproduction number without measures or immunity, is {with_interval(found.loc['R0'])}."
        if "stringency_effect" in found.index:
            share = with_interval(found.loc["stringency_effect"], lambda value: f"{value:.0%}")
            text += f" Full stringency goes with a cut in transmission of {share}."
        return text

    def history(self) -> Iterator[Block]:
        weeks, window = self._of("fit", "history"), self._posterior("history")["window"].iloc[0]
        yield Heading("The fit to history")
        yield Paragraph(
            f"{self.summary()} These come from weekly cases of {period(window)}; brackets hold 95% intervals."
        )
        inside = weeks["observed"].between(weeks["predicted_lower"], weeks["predicted_upper"]).sum()
        caption = (
            f"The band is the model's 95% range for a week's reports. It holds {inside} of the {len(weeks)} weeks."
        )
        yield Figure([charts.fit("Reported cases and the model", weeks, logarithmic=True)], caption)
        days = self._of("effective_reproduction_number", "history").merge(
            self._run.table("series")[["date", "stringency"]]
        )
        caption = "Infections rise while the effective reproduction number is above 1. The band is its 95% interval."
        yield Figure([charts.reproduction("Transmission and measures", days)], caption)
        yield from self._parameters("history")
        heights = self._of("densities", "history").groupby("quantity", sort=False)
        shown = [name for name in ("R0", "stringency_effect", "reporting_fraction") if name in heights.groups]
        width = charts.THIRD if len(shown) == 3 else charts.HALF
        caption = (
            "What was assumed, against what the data add. Cases alone cannot tell the share of infections reported. "
            "Governments tighten when cases rise, so the effect of stringency is an association, not a proven cause."
        )
        yield Figure([charts.density(name_of(name), heights.get_group(name), width) for name in shown], caption)

    def recent(self) -> Iterator[Block]:
        found = self._posterior("recent")
        yield Heading("The recent fit, from which the forecast starts")
        caption = f"The same model on {period(found['window'].iloc[0])}, with its 95% range for a week's reports."
        yield Figure([charts.fit("Recent cases and the model", self._of("fit", "recent"), logarithmic=False)], caption)
        yield from self._parameters("recent")

    def renewal(self) -> Iterator[Block]:
        days, fitted = self._run.table("renewal"), self._run.table("effective_reproduction_number")
        few = int(days["too_few"].sum())
        days.loc[days["too_few"], ["value", "lower", "upper"]] = float("nan")
        caption = (
            "By the renewal method of Cori et al. (2013), for the week to each day, with a 95% interval for counting "
            f"noise alone. It lags the model by about a week. {few:,} day(s) with too few cases are left blank."
        )
        chart = charts.renewal(
            "Effective reproduction number", days.drop(columns="too_few"), fitted[["stage", "date", "value"]]
        )
        yield Heading("A check without the model")
        yield Figure([chart], caption)

    def track_record(self) -> Iterator[Block]:
        record = self._run.table("track_record")
        yield Heading("How recent forecasts did")
        if record.empty:
            yield Paragraph("The series is too short for any past forecast to be checked.")
            return
        yield Paragraph(f"Each week of the last few months was forecast from the data up to it. {EXPLANATION}")
        yield score_table(record, "horizon", "Weeks ahead")

    def _parameters(self, stage: str) -> Iterator[Block]:
        rows, priors = self._of("estimates", stage), self._of("priors", stage).set_index("quantity")
        best = rows[rows["method"] == "least_squares"].set_index("quantity")["value"]
        cells = [
            [
                name_of(name),
                with_interval(row),
                decimal(best[name]),
                with_interval(priors.loc[name]) if name in priors.index else "",
            ]
            for name, row in self._posterior(stage).iterrows()
        ]
        yield Table(["Quantity", "Posterior", "Least squares", "Prior"], cells)

    def early_growth(self) -> Iterator[Block]:
        rows, curves = self._of("estimates", "early_growth"), self._run.table("early_growth")
        if rows.empty:
            return
        days = self._run.manifest["study"]["data"]["illness_days"]
        yield Heading("Early growth of each wave")
        yield Paragraph(
            f"R(t) is the removed compartment: the cases up to {days} days "
            "earlier, counted here from each wave's start. "
            "Parabolas through R(t) and ln R(t) are Marijan's (2021) estimators of R0. Both are badly biased, and the "
            "first often implies a negative number of infectious people, which "
            "is marked invalid. The exponential is the "
            f"sound one. All three assume {days} infectious days, so they run higher than the fitted model's R0."
        )
        numbers = rows[rows["quantity"].isin(["R0", "invalid_R0"])]
        cells = [
            [
                day(window),
                method.replace("_", " "),
                *("invalid" if row["quantity"] != "R0" else with_interval(row) for _, row in group.iterrows()),
            ]
            for (window, method), group in numbers.groupby(["window", "method"])
        ]
        yield Table(
            ["Wave from", "R0 by", "Parabola on R(t)", "Parabola on ln R(t)", "Exponential"], cells, text_columns=2
        )
        for window in list(curves["window"].unique())[:_CHARTED_WAVES]:
            reports = curves.loc[curves["window"] == window]
            pair = [charts.growth(title, reports, title != "R(t)") for title in ("R(t)", "ln R(t)")]
            yield Figure(pair, f"The wave of {period(window)}, with its least-squares curves.")

    def household(self) -> Iterator[Block]:
        found, settings = self._posterior("household"), self._run.manifest["study"]["household"]
        yield Heading("The household simulator's k and r")
        if found.empty:
            yield Paragraph(" ".join(str(notice) for notice in self._run.notices if notice.key == "no_pair"))
            return
        fixed = (
            f"r is set to {settings['r']:g}"
            if settings["r"]
            else f"A secondary attack rate of {settings['attack_rate']:.1%} fixes r"
        )
        target = name_of(str(settings["r0"]))
        yield Paragraph(
            f"R0 is one equation for two unknowns. {fixed}, in households of "
            f"{settings['size']}. {target} then fixes k, at "
            "full mobility. Both are solved exactly, and then confirmed by "
            "running the simulator. It has no latent period, "
            "so at equal R0 it grows faster than the fitted model's "
            f"{with_interval(self._posterior('history').loc['growth_rate'])} a day."
        )
        names = {
            "k": "k, contacts on a trip",
            "r": "r, chance of infection per contact",
            "R0": "R0",
            "attack_rate": "Secondary attack rate",
        }
        names |= {"growth_rate": name_of("growth_rate")}
        cells = [
            [
                label,
                with_interval(found.loc[name]),
                with_interval(found.loc[key]) if (key := f"simulated_{name}") in found.index else "",
            ]
            for name, label in names.items()
        ]
        yield Table(["Quantity", "Solved", "Simulated at the median"], cells)
        chosen = pd.DataFrame({name: [found.loc[name, "value"]] for name in ("k", "r")})
        chart = charts.pairs("Every pair that gives this R0", self._run.table("household_curve"), chosen)
        yield Figure([chart], "The dot is the pair that was chosen.")

    def diagnostics(self) -> Iterator[Block]:
        yield Heading("Did the fits converge?")
        verdict = "Both fits converged." if self._run.manifest["converged"] else "At least one fit did not converge."
        yield Paragraph(
            f"{verdict} That takes an R-hat below 1.01 across independent ensembles, and over 400 effective draws."
        )
        cells = [
            [
                row["stage"].capitalize(),
                name_of(row["quantity"]),
                f"{row['r_hat']:.3f}",
                f"{row['ess_bulk']:,.0f}",
                f"{row['ess_tail']:,.0f}",
                "yes" if row["converged"] else "no",
            ]
            for row in self._run.table("diagnostics").to_dict("records")
        ]
        yield Table(["Fit", "Quantity", "R-hat", "Draws, bulk", "Draws, tail", "Converged"], cells, text_columns=2)
