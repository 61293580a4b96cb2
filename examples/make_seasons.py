"""Simulates the bundled winters: `python examples/make_seasons.py [FOLDER]`. They end in a January, before a peak."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sircast.calibrate.forecasters.learned.simulated_winters import simulate_winters

SUNDAYS, SEED = pd.date_range("2021-08-08", "2026-01-04", freq="W-SUN"), 4


def make(folder: Path) -> None:
    season_starts = pd.to_datetime([f"{day.year - (day.month < 8)}-08-01" for day in SUNDAYS])
    season_weeks = np.asarray((SUNDAYS - season_starts).days // 7)
    (counts,) = simulate_winters(season_weeks, 1, np.random.default_rng(SEED))
    table = pd.DataFrame({"location": "Simulated Croatia", "date": SUNDAYS.date, "value": counts.astype(int)})
    table.assign(population=4_058_000).to_csv(folder / "seasons.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "data" / "examples")
