"""Sets the published fixed law for Croatia beside the calibrated model and the confirmed count.

sircast fit --source OWID_FILE --country HRV --as-of 2021-04-24 --out runs/history
python examples/croatia_law.py runs/history
"""

import sys
import tomllib
from pathlib import Path

import pandas as pd
from sircast.data import read_run
from sircast.models.compartment import simulate

# Marijan (2021) counts 25 February 2020 as day 1.
DAY_0 = pd.Timestamp("2020-02-24")
DAYS = [108, 200, 300, 425]


def table(folder: str | Path) -> pd.DataFrame:
    """Cases so far on each of the days, and the two models' totals as multiples of them."""
    run = read_run(folder)
    confirmed = run.series().table["total_cases"]
    study = tomllib.loads(Path(__file__).with_name("croatia_sir.toml").read_text(encoding="utf-8"))
    law = simulate("sir", study["set"], days=max(DAYS)).table.set_index("time")
    weekly = run.table("fit").set_index("date")["value"].rename(pd.Timestamp)
    # The fit starts with the first sustained transmission; the few cases before that are taken as reported.
    start = weekly.index[0] - pd.Timedelta(days=7)
    fitted = pd.concat([confirmed[[start]], confirmed[start] + weekly.cumsum()]).resample("D").interpolate()
    dates = DAY_0 + pd.to_timedelta(DAYS, "D")
    found = pd.DataFrame({"day": DAYS, "confirmed": confirmed[dates].to_numpy()}, dates)
    found["law"] = law.loc[DAYS, ["I", "R"]].sum(axis=1).to_numpy() / found["confirmed"]
    return found.assign(calibrated=fitted[dates] / found["confirmed"])


if __name__ == "__main__":
    print(table(sys.argv[1]).to_string(float_format="{:.4g}".format, formatters={"confirmed": "{:,.0f}".format}))
