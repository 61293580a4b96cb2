"""epydemix's stochastic SIR model, calibrated by ABC-SMC on its default distance, the RMSE."""

from typing import Any

import numpy as np
import pandas as pd
from epydemix import EpiModel, simulate
from epydemix.calibration import ABCSampler
from exchange import Record, answer, cpu_seconds
from scipy import stats


def calibrate(task: Record) -> Record:
    steps = task["steps_a_day"]
    observed = np.array(task["observed"])
    model = EpiModel(compartments=["S", "I", "R"], default_population_size=sum(task["start"].values()))
    model.add_transition("S", "I", params=("transmission_rate", "I"), kind="mediated")
    model.add_transition("I", "R", params="recovery_rate", kind="spontaneous")
    # Dates and contacts are worked out once, which spares each simulation that work.
    dates = pd.date_range("1978-01-01", periods=steps * len(observed), freq=pd.Timedelta(days=1 / steps)).to_numpy()
    model.compute_contact_reductions(dates)
    fixed = {
        "epimodel": model,
        "initial_conditions_dict": {name: np.array([count]) for name, count in task["start"].items()},
        "dt": 1 / steps,
        "simulation_dates": dates,
        "contact_matrices": [model.Cs[date] for date in dates],
        "resample_frequency": None,
    }

    def in_bed(parameters: dict[str, Any]) -> dict[str, np.ndarray]:
        # A row is the state after its step, so the start is not among them.
        return {"data": simulate(**parameters).compartments["I_total"][steps - 1 :: steps]}

    in_bed(fixed | dict.fromkeys(task["bounds"], 1.0))
    priors = {name: stats.uniform(lower, upper - lower) for name, (lower, upper) in task["bounds"].items()}
    started = cpu_seconds()
    found = ABCSampler(in_bed, priors, fixed, observed, rng=0).calibrate(
        "smc", num_particles=task["particles"], num_generations=task["generations"], verbose=False
    )
    seconds = cpu_seconds() - started

    weights = np.asarray(found.get_weights())
    drawn = np.random.default_rng(0).choice(len(weights), 4000, p=weights / weights.sum())
    rates = found.get_posterior_distribution().iloc[drawn]
    # A case is infectious for a whole number of steps, and so for longer than 1 / recovery_rate.
    infectious_days = 1 / steps / -np.expm1(-rates["recovery_rate"] / steps)
    return {
        "seconds": seconds,
        "curves": np.array([run["data"] for run in found.get_selected_trajectories()])[drawn].tolist(),
        "R0": (rates["transmission_rate"] * infectious_days).tolist(),
    }


if __name__ == "__main__":
    answer(calibrate)
