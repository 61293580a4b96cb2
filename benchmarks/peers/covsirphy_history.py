"""CovsirPhy's phase-dependent SIR model, by the steps of its tutorial: segment, estimate and simulate."""

import time
from collections.abc import Callable

import covsirphy
import optuna
import pandas as pd
from exchange import Record, answer, cpu_seconds

_optimize = optuna.Study.optimize


def _optimize_by_cpu_time(study: optuna.Study, objective: Callable[..., float], n_jobs: int, timeout: float) -> None:
    """CovsirPhy's rounds last a second by the clock, so a busy machine would cost it trials, and accuracy with them."""
    end = time.process_time() + timeout
    _optimize(study, objective, n_jobs=n_jobs, callbacks=[lambda *_: time.process_time() > end and study.stop()])


optuna.Study.optimize = _optimize_by_cpu_time


def fit(task: Record) -> Record:
    states = pd.DataFrame(task["states"], pd.to_datetime(task["dates"])).rename_axis("Date")
    started = cpu_seconds()
    dynamics = covsirphy.Dynamics.from_data(covsirphy.SIRModel, states, tau=1440)
    dynamics.segment(display=False).estimate_params(n_jobs=1)
    seconds = cpu_seconds() - started

    # Each phase starts from the reported state, so the simulated curve jumps there and makes up for earlier misses.
    susceptible = dynamics.simulate()["Susceptible"].astype(float)
    starts = dynamics.start_dates()
    reset = susceptible.copy()
    reset[starts] = states.loc[starts, "Susceptible"]
    curves = {"as simulated": susceptible, "without its jumps": reset}
    return {
        "seconds": seconds,
        "phases": len(starts),
        "daily_cases": {name: (before.shift() - susceptible).iloc[1:].tolist() for name, before in curves.items()},
    }


if __name__ == "__main__":
    answer(fit)
