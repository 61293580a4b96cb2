"""sircast beside CovsirPhy, epydemix and Covasim: `python benchmarks/peers.py [OWID_FILE]`.

Each peer is installed in an environment of its own under build/peers, and is run there by a script in benchmarks/peers.
All times are CPU seconds, without imports and compilation.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sircast.calibrate import fit_history
from sircast.calibrate.settings import HistorySettings
from sircast.data.errors import InputError
from sircast.data.series import Series
from sircast.flows import fit, load_study
from sircast.ingest import load_series
from sircast.models.household import load_config, simulate, varied

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / "build" / "peers"
COVSIRPHY = "covsirphy==3.1.2"
EPYDEMIX = "epydemix[numba]==1.5.0"
COVASIMS = ("covasim==4.0.1", "covasim==3.1.9")
ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
Record = dict[str, Any]
Result = TypeVar("Result")


def environment(requirement: str) -> Path:
    """The interpreter of the peer's environment, which is made on first use."""
    uv = shutil.which("uv", path=Path(sys.executable).parent) or shutil.which("uv")
    if uv is None:
        sys.exit("The peers are installed with uv: pip install uv")
    folder = HOME / requirement.replace("==", "-").replace("[", "-").replace("]", "")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        call(requirement, uv, "venv", "--python", sys.executable, folder)
    call(requirement, uv, "pip", "install", "--python", python, requirement)
    return python


def call(requirement: str, *command: str | Path) -> None:
    settings = {**os.environ, **ONE_CORE, "MPLBACKEND": "agg", "MPLCONFIGDIR": str(HOME / "matplotlib")}
    done = subprocess.run(command, env=settings, capture_output=True, text=True, errors="replace")
    if done.returncode:
        sys.exit(f"{done.stderr}\n{requirement} failed, with status {done.returncode}.")


def ask(requirement: str, script: str, task: Record) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "task.json")
        out = Path(folder, "answer.json")
        given.write_text(json.dumps(task), encoding="utf-8")
        call(requirement, environment(requirement), ROOT / "benchmarks" / "peers" / script, given, out)
        return json.loads(out.read_text(encoding="utf-8"))


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def show(title: str, rows: dict[str, Record]) -> None:
    """The first row is sircast's."""
    table = pd.DataFrame(rows.values(), list(rows))
    table.insert(1, "times sircast's", table["CPU s"] / table["CPU s"].iloc[0])
    print(f"\n{title}\n{table.to_string(float_format='{:,.4g}'.format, na_rep='-')}", flush=True)


def rmse(observed: np.ndarray, curve: np.ndarray) -> float:
    return np.sqrt(np.mean((curve - observed) ** 2))


def band(observed: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Record:
    inside = (lower <= observed) & (observed <= upper)
    return {"in 95% band": f"{inside.sum()} of {len(inside)}", "its mean width": np.mean(upper - lower)}


def history(series: Series) -> None:
    # Here and below, a first call that is not timed loads the kernels.
    fit_history(series, settings=HistorySettings(days=28))
    ours, seconds = timed(partial(fit_history, series))
    weeks = ours.tables["fit"]
    observed = weeks["observed"].to_numpy()
    last = weeks["date"].iloc[-1]

    # CovsirPhy needs recoveries, which OWID lacks, so a case is removed after sircast's days of illness. Its SIR model
    # does not tell the dead from the recovered.
    cases = pd.Series(series.current_cases, series.dates).cumsum().round()
    days = pd.date_range(end=last, periods=7 * len(weeks) + 1)
    cases, removed = (c.reindex(days, fill_value=0) for c in (cases, cases.shift(series.illness_days, fill_value=0)))
    states = pd.DataFrame(
        {"Susceptible": series.population - cases, "Infected": cases - removed, "Recovered": removed, "Fatal": 0}
    )
    task = {"dates": days.strftime("%Y-%m-%d").tolist(), "states": states.astype(int).to_dict("list")}
    theirs = ask(COVSIRPHY, "covsirphy_history.py", task)

    def row(seconds: float, curve: np.ndarray) -> Record:
        misses = np.abs(curve - observed) / np.maximum(observed, 1)
        return {"CPU s": seconds, "RMSE": rmse(observed, curve), "median error, %": 100 * np.median(misses)}

    limits = weeks[["predicted_lower", "predicted_upper"]].to_numpy().T
    rows = {"sircast": row(seconds, weeks["value"].to_numpy()) | band(observed, *limits)}
    for kind, daily in theirs["daily_cases"].items():
        rows[f"{COVSIRPHY}, {kind}"] = row(theirs["seconds"], np.reshape(daily, (-1, 7)).sum(axis=1))
    show(f"{series.location.name}: cases in the {len(weeks)} weeks to {last:%Y-%m-%d}", rows)
    knots = ours.draws("drift").shape[1]
    print(f"sircast: {knots} knots, converged: {ours.converged}. CovsirPhy: {theirs['phases']} phase(s).")


def school() -> None:
    study = load_study(ROOT / "examples" / "boarding_school.toml")
    bounds = {"transmission_rate": (0.5, 4.0), "recovery_rate": (0.1, 1.0)}
    free = {name: {"min": lower, "max": upper} for name, (lower, upper) in bounds.items()}
    # The first day is the given start, and is not scored.
    observed = pd.read_csv(ROOT / "examples" / "boarding_school.csv")["in_bed"].to_numpy()[1:]

    def row(seconds: float, curves: np.ndarray, r0: np.ndarray) -> Record:
        middle, *limits = np.quantile(curves, [0.5, 0.025, 0.975], axis=0)
        interval = "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(r0, [0.5, 0.025, 0.975]))
        return {"CPU s": seconds, "RMSE": rmse(observed, middle), **band(observed, *limits), "R0": interval}

    rows = {}
    fit(study=study, free=free)
    for noise in ("gaussian", "negative_binomial"):
        ours, seconds = timed(partial(fit, study=study, free=free, noise=noise))
        curves = ours.posterior.posterior_predictive["observed"].to_numpy()[..., 1:].reshape(-1, len(observed))
        rows[f"sircast, {noise}"] = row(seconds, curves, ours.posterior.posterior["R0"].to_numpy())
    task = {"observed": observed.tolist(), "start": study.model.set, "bounds": bounds}
    # Its default step of a day is too coarse for an outbreak that triples in one.
    theirs = ask(EPYDEMIX, "epydemix_school.py", task | {"steps_a_day": 4, "particles": 100, "generations": 10})
    rows[EPYDEMIX] = row(theirs["seconds"], theirs["curves"], theirs["R0"])
    show(f"The boarding school: boys in bed on {len(observed)} days", rows)


def agents(people: int = 100_000, days: int = 120, runs: int = 3) -> None:
    config = load_config(ROOT / "examples" / "household" / "severe.json")
    config = varied(config, {"scale": config.population / people, "num_days": days})
    simulate(config)
    ours = []
    for seed in range(runs):
        run, seconds = timed(partial(simulate, config, seed))
        infected = run.daily[["imports", "home_infections", "trip_infections"]].to_numpy().sum()
        ours.append({"seconds": seconds, "infected": infected})

    def row(runs: list[Record]) -> Record:
        seconds, infected = (median(run[key] for run in runs) for key in ("seconds", "infected"))
        speed = people * days / seconds / 1e6
        return {"CPU s": seconds, "million person-days a second": speed, "infected, %": 100 * infected / people}

    # This beta makes its epidemic as large as ours, from as many cases as ours imports.
    task = {"people": people, "days": days, "runs": runs, "first_cases": 30, "beta": 0.02}
    rows = {"sircast": row(ours)} | {name: row(ask(name, "covasim_speed.py", task)["runs"]) for name in COVASIMS}
    show(f"{people:,} people for {days} days on one core: medians of {runs} runs", rows)


def main(arguments: list[str]) -> None:
    if len(arguments) > 1 or any(argument.startswith("-") for argument in arguments):
        sys.exit(__doc__)
    if not arguments:
        print("No OWID file was given, so the history is that of the bundled example, which is simulated.")
    try:
        series = load_series(Path(arguments[0]), "HRV") if arguments else load_series("example")
    except InputError as error:
        sys.exit(str(error))
    school()
    agents()
    history(series)


if __name__ == "__main__":
    main(sys.argv[1:])
