"""A batch of SIR solves on the 425-day Croatian schedule: sircast against SciPy and against a hand-written Numba loop.

All run on one core and give every day's state. Each takes the loosest setting at which its worst error in I, over the
members checked, is within 1e-6 of the peak.
"""

import time
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path

import numba
import numpy as np
from scipy.integrate import odeint, solve_ivp
from sircast.models.compartment import simulate_batch, stringency_law

DAYS = 425
POPULATION = 4_058_000.0
RECOVERY = 1 / 14
ACCURACY = 1e-6
STUDY = tomllib.loads((Path(__file__).parents[1] / "examples" / "croatia_sir.toml").read_text(encoding="utf-8"))
LAW = stringency_law(1, STUDY["set"]["transmission_rate"]["stringency"])
BREAKS = np.append(LAW.times, DAYS).astype(int)
Solver = Callable[[np.ndarray, float], np.ndarray]


def ours(rates: np.ndarray, tolerance: float) -> np.ndarray:
    values = {"S": POPULATION - 1, "I": 1, "transmission_rate": LAW}
    return simulate_batch("sir", values, {"transmission_rate": rates * LAW.values[0]}, days=DAYS, tolerance=tolerance)


def slope(_: float, state: np.ndarray, rate: float) -> tuple[float, float, float]:
    infection = rate * state[0] * state[1] / POPULATION
    recovery = RECOVERY * state[1]
    return -infection, infection - recovery, recovery


def restarted(method: str) -> Solver:
    def solve(rates: np.ndarray, tolerance: float) -> np.ndarray:
        states = np.zeros((len(rates), DAYS + 1, 3))
        states[:, 0] = POPULATION - 1, 1, 0
        for rate, rows in zip(rates, states, strict=True):
            for first, last, level in zip(BREAKS, BREAKS[1:], LAW.values, strict=False):
                times = np.arange(first, last + 1.0)
                options = {"args": (rate * level,), "rtol": tolerance, "atol": 1e-12}
                if method == "odeint":
                    rows[first : last + 1] = odeint(slope, rows[first], times, tfirst=True, **options)
                else:
                    rows[first : last + 1] = solve_ivp(slope, (first, last), rows[first], method, times, **options).y.T
        return states

    return solve


@numba.njit
def _runge_kutta(rates: np.ndarray, levels: np.ndarray, steps: int) -> np.ndarray:
    states = np.empty((len(rates), DAYS + 1, 3))
    h = 1 / steps
    for member in range(len(rates)):
        s = POPULATION - 1
        i = 1.0
        states[member, 0] = s, i, 0.0
        for day in range(DAYS):
            b = rates[member] * levels[day] / POPULATION
            for _ in range(steps):
                n1 = b * s * i
                r1 = RECOVERY * i
                i2 = i + h / 2 * (n1 - r1)
                n2 = b * (s - h / 2 * n1) * i2
                r2 = RECOVERY * i2
                i3 = i + h / 2 * (n2 - r2)
                n3 = b * (s - h / 2 * n2) * i3
                r3 = RECOVERY * i3
                i4 = i + h * (n3 - r3)
                new = n1 + 2 * (n2 + n3) + b * (s - h * n3) * i4
                gone = r1 + 2 * (r2 + r3) + RECOVERY * i4
                s = s - h / 6 * new
                i = i + h / 6 * (new - gone)
            states[member, day + 1] = s, i, POPULATION - s - i
    return states


def by_hand(rates: np.ndarray, steps: float) -> np.ndarray:
    return _runge_kutta(rates, LAW.level(np.arange(DAYS)), int(steps))


def main() -> None:
    rates = np.random.default_rng(0).uniform(0.17, 0.23, 2000)
    checked = np.quantile(rates, np.linspace(0, 1, 9))
    exact = restarted("DOP853")(checked, 1e-13)[:, :, 1]
    tolerances = 10 ** -np.arange(4, 12, 0.25)
    entries: dict[str, tuple[Solver, Iterable[float], int]] = {
        "sircast": (ours, tolerances, 2000),
        "hand-written RK4": (by_hand, range(1, 20), 2000),
        **{name: (restarted(name), tolerances, 20) for name in ("odeint", "RK45", "DOP853", "LSODA")},
    }

    def error(solve: Solver, setting: float) -> float:
        return (np.abs(solve(checked, setting)[:, :, 1] - exact).max(axis=1) / exact.max(axis=1)).max()

    chosen = {
        name: next(s for s in settings if error(solve, s) <= ACCURACY) for name, (solve, settings, _) in entries.items()
    }
    seconds = dict.fromkeys(entries, np.inf)
    for _ in range(9):
        for name, (solve, _, count) in entries.items():
            started = time.process_time()
            solve(rates[:count], chosen[name])
            seconds[name] = min(seconds[name], (time.process_time() - started) / count)
    print(f"{'solver':18}{'setting':>9}{'error':>9}{'us a solve':>12}{'times sircast':>15}")
    for name, (solve, _, _) in entries.items():
        print(
            f"{name:18}{chosen[name]:9.2g}{error(solve, chosen[name]):9.1e}{seconds[name] * 1e6:12.1f}"
            f"{seconds[name] / seconds['sircast']:15.2f}"
        )


if __name__ == "__main__":
    main()
