"""What Numba's internals and the hand-written moves gain over the public ones: `python benchmarks/internals.py`."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import emcee
import numpy as np
from sircast.calibrate.fits.transmission.transmission_fit import recent_model
from sircast.calibrate.inference.sampler import sample
from sircast.calibrate.settings import SamplerSettings
from sircast.data.results import arviz
from sircast.ingest import load_series
from sircast.models import compartment, household

SEVERE = Path(__file__).parents[1] / "examples" / "household" / "severe.json"


def kernel_seconds() -> list[float]:
    """The best of five, of the household simulator and of the adaptive solver."""
    jobs = [
        partial(household.simulate, household.load_config(SEVERE)),
        partial(
            compartment.simulate, "sirc", {"transmission_rate": {"value": 400, "seasonal_amplitude": 0.18}}, days=36_500
        ),
    ]
    found = []
    for job in jobs:
        seconds = []
        for _ in range(6):
            started = time.process_time()
            job()
            seconds.append(time.process_time() - started)
        found.append(min(seconds))
    return found


def kernels() -> None:
    found = []
    for plain in ("", "1"):
        with tempfile.TemporaryDirectory() as home:
            settings = os.environ | {"SIRCAST_HOME": home, "SIRCAST_PLAIN_NUMBA": plain}
            found.append(
                np.array(subprocess.check_output([sys.executable, __file__, "time"], env=settings).split(), float)
            )
    simulator, solver = found[1] / found[0]
    print(f"Without Numba's internals the simulator takes {simulator:.2f} times as long, and the solver {solver:.2f}.")


def moves() -> None:
    """Effective draws a CPU second on the recent fit. emcee's moves start from the posterior, and need no warm-up."""
    model = recent_model(load_series("example"), None, None)
    modes = [(mode.point, mode.covariance) for mode in model.modes_from(model.starts())]

    def rate(chain: np.ndarray, started: float) -> float:
        seconds = time.process_time() - started
        return min(float(arviz().ess(part.T)) for part in np.moveaxis(chain, -1, 0)) / seconds

    def density(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(model.log_density(points), nan=-np.inf)

    arviz()
    started = time.process_time()
    chains = sample(density, modes, lambda points: {"all": points}, SamplerSettings(), np.random.SeedSequence(1))
    ours = rate(np.concatenate(chains.points, axis=1), started)
    for name, move in {"stretch": emcee.moves.StretchMove(), "differential evolution": emcee.moves.DEMove()}.items():
        sampler = emcee.EnsembleSampler(64, len(modes[0][0]), density, moves=move, vectorize=True)
        started = time.process_time()
        sampler.run_mcmc(
            emcee.State(chains.draws(64), random_state=np.random.RandomState(1).get_state()), 400, thin_by=10
        )
        print(
            f"sircast's moves give {ours / rate(sampler.get_chain(), started):.1f} times the draws of emcee's {name}."
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["time"]:
        print(*kernel_seconds())
    else:
        kernels()
        moves()
