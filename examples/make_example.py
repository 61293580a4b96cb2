"""Simulates the bundled example: `python examples/make_example.py [FOLDER]`.

A SEIR epidemic runs under the Croatian stringency schedule of Marijan (2021, Table 2.8). Its drift is chosen
to give waves like Croatia's. Reports get a weekday pattern, and noise for each day and each week.
"""

import json
import sys
import tomllib
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gamma
from sircast.models.compartment import simulate, steps

FIRST_DAY, DAYS, POPULATION, SEED = date(2020, 2, 25), 425, 4_058_000, 1
STRINGENCY_EFFECT, REPORTING_FRACTION, FATALITY, INFECTIOUS_DAYS = 0.65, 0.3, 0.021, 3.5
WEEKLY_NOISE, DAILY_NOISE = 0.08, 0.08
WEEKDAYS = np.array([0.3, 1.0, 1.4, 1.3, 1.15, 1.1, 0.75])  # Monday first
# The reproduction number without measures or immunity, by day.
COURSE = {0: 2.9, 25: 2.7, 45: 2.1, 70: 1.6, 95: 1.6, 115: 2.4, 140: 1.65, 165: 1.55, 180: 1.65, 205: 1.25, 230: 1.6,
          250: 1.55, 285: 1.6, 310: 1.3, 340: 1.4, 375: 2.0, 400: 2.3, 425: 2.0}  # fmt: skip


def make(folder: Path) -> None:
    study = tomllib.loads((Path(__file__).parent / "croatia_sir.toml").read_text(encoding="utf-8"))
    days, rng = np.arange(DAYS), np.random.default_rng(SEED)
    stringency = steps(study["set"]["transmission_rate"]["stringency"]).level(days + 1.0)
    unrestricted = np.exp(np.interp(days + 0.5, list(COURSE), np.log(list(COURSE.values()))))
    transmission = unrestricted * (1 - STRINGENCY_EFFECT * stringency) / INFECTIOUS_DAYS
    values = {"S": POPULATION - 25, "E": 15, "I": 10, "transmission_rate": steps(dict(enumerate(transmission)))}
    expected = REPORTING_FRACTION * np.diff(simulate("seir", values, days=DAYS, totals=["onset"]).table["onset"])
    dates = [FIRST_DAY + timedelta(int(day)) for day in days]
    noise = rng.gamma(WEEKLY_NOISE**-2, WEEKLY_NOISE**2, DAYS)[(days + 2) // 7] * rng.gamma(
        DAILY_NOISE**-2, DAILY_NOISE**2, DAYS
    )
    cases = rng.poisson(expected * noise * WEEKDAYS[[day.weekday() for day in dates]])
    deaths = rng.poisson(FATALITY * np.convolve(expected, gamma.pdf(np.arange(70), a=4, scale=3.5))[:DAYS])
    table = {"location": "Simulated Croatia", "date": dates, "new_cases": cases, "new_deaths": deaths}
    table |= {"stringency": stringency, "population": POPULATION}
    pd.DataFrame(table).to_csv(folder / "example.csv", index=False, lineterminator="\n")
    truth = {"stringency_effect": STRINGENCY_EFFECT, "reporting_fraction": REPORTING_FRACTION}
    truth |= {"first_day": str(FIRST_DAY), "unrestricted_reproduction_number": unrestricted.round(4).tolist()}
    (folder / "example_truth.json").write_text(json.dumps(truth) + "\n", encoding="utf-8")


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "data" / "examples")
