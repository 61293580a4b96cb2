"""How often a fit's intervals hold the truth, over outbreaks that SciPy simulates.

python benchmarks/intervals.py [OUTBREAKS]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from collections import Counter

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from sircast.flows import fit


def trial(seed: int) -> tuple[dict[str, float], list[str]]:
    """Where each true value lies in its posterior, and the verdicts. The truths are not drawn from the priors."""
    rng = np.random.default_rng(seed)
    r0 = rng.uniform(1.5, 4)
    recovery = rng.uniform(0.15, 0.5)
    population = round(10 ** rng.uniform(3.3, 5.5))
    first = rng.uniform(5, 30)
    noise = rng.uniform(0.1, 0.35)

    def slopes(_: float, state: np.ndarray) -> tuple[float, float]:
        infections = r0 * recovery * state[0] * state[1] / population
        return -infections, infections - recovery * state[1]

    course = solve_ivp(slopes, (0, 3000), [population - first, first], dense_output=True, rtol=1e-9, atol=1e-9).sol
    fine = np.arange(0, 400, 0.01)
    ill = course(fine)[1]
    # Until twice the time of the peak, with a fifth of the days missing.
    days = np.arange(max(round(2 * fine[ill.argmax()]), 20))
    days = days[(rng.random(len(days)) > 0.2) | (days == 0)]
    counts = rng.negative_binomial(noise**-2, 1 / (1 + course(days)[1] * noise**2))
    free = ["transmission_rate", "recovery_rate", "I"]
    found = fit(
        "sir",
        pd.DataFrame({"day": days, "ill": counts}),
        observe={"I": "ill"},
        free=free,
        population=population,
        seed=seed,
    )
    truth = {"transmission_rate": r0 * recovery, "recovery_rate": recovery, "I": first, "noise": noise, "R0": r0}
    truth |= {"peak": ill.max(), "final_size": population - course(3000)[0]}
    return {
        name: float((found.posterior.posterior[name] < value).mean()) for name, value in truth.items()
    }, found.verdicts


if __name__ == "__main__":
    places, verdicts = zip(*map(trial, range(int(sys.argv[1]) if len(sys.argv) > 1 else 200)), strict=True)
    distance = (pd.DataFrame(places) - 0.5).abs()
    held = pd.DataFrame({"95%": (distance < 0.475).mean(), "50%": (distance < 0.25).mean()})
    held.loc["all"] = held.mean()
    print(f"The share of {len(places)} outbreaks whose interval holds the truth:")
    print(held.to_string(float_format="{:.1%}".format))
    kinds = Counter(text.partition(":")[0] for own in verdicts for text in own)
    print(f"{sum(map(bool, verdicts))} of these sound fits raised a verdict: {dict(kinds)}")
