"""The early-growth stage: three estimators for each wave, by least squares and as a posterior."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from ...data.errors import InputError
from ...data.notices import Notice, notice
from ...data.results import InferenceData, StageResult
from ...data.series import Series, day_of
from ..inference import likelihoods
from ..inference.driver import FitLabels, fit_posterior, inference_data, with_half_the_ensembles
from ..inference.randomness import stream
from ..settings import DEFAULT_SEED, EarlyGrowthSettings, SamplerSettings
from .growth_curves import GrowthCurve, fit_quadratic, parabola_quantities

STAGE = "early_growth"
MODELS = ("quadratic", "log_quadratic", "exponential")
MIN_REPORTS = 6
# With fewer cases than the first figure a window is refused, and with fewer than the second it gets a note.
_FEWEST_CASES, _ENOUGH_CASES = 10, 50
_ROUND = 16  # steps; these small posteriors are forgotten in about five
_DRAWS, _THINNING = 1000, 5  # of each ensemble: those behind the estimates, of which one in so many is stored
# A wave multiplies the weekly cases at least this many times, and reaches at least this many.
_LEAST_RISE, _LEAST_WEEKLY_CASES = 2, 20
# It has taken off once it is past the last day within this factor of its trough.
_TAKE_OFF = 1.3
_PARABOLAS = {"quadratic": False, "log_quadratic": True}  # whether each is fitted to the logarithm


def estimate_early_growth(
    series: Series,
    settings: EarlyGrowthSettings | None = None,
    sampler: SamplerSettings | None = None,
    seed: int = DEFAULT_SEED,
    every_posterior: bool = True,
) -> StageResult:
    """For each wave, or for the window that the settings name. An invalid fit gives `invalid_R0` in place of `R0`.

    Without `every_posterior`, the waves after the first get least squares alone.
    """
    settings = settings or EarlyGrowthSettings()
    sampler = with_half_the_ensembles(sampler or SamplerSettings())
    windows, notices = growth_windows(series, settings)
    rows = []
    curves = []
    stored = _StoredDraws()
    for start, reported in windows:
        window = f"{day_of(series.dates[start])}/{day_of(series.dates[reported[-1]])}"
        removed = np.cumsum(series.leading_counts[start:])[reported - start]
        times = reported - start + 1.0
        curves.append(pd.DataFrame({"window": window, "date": series.dates[reported], "t": times, "removed": removed}))
        for model in MODELS:
            labels = FitLabels(STAGE, window, model)
            curve = GrowthCurve(model, times, np.diff(removed, prepend=0), 1 / series.illness_days)
            estimates, curves[-1][model] = _least_squares(curve, removed)
            by_method = {"least_squares": estimates}
            if every_posterior or start == windows[0][0]:
                source = stream(seed, *labels)
                fit = fit_posterior(
                    curve,
                    curve.guess[None],
                    labels,
                    sampler,
                    source,
                    draws=_DRAWS * sampler.ensembles,
                    round_steps=_ROUND,
                )
                by_method["posterior"] = fit.intervals
                if not fit.chains.converged:
                    notices.append(notice("unconverged_growth", model=model, window=window))
                stored.add(curve, window[:10], fit.points[::_THINNING], np.random.default_rng(source))
            for method, found in by_method.items():
                found, faults = _without_invalid(found, {"window": window, "model": model, "method": method})
                rows += labels.estimates(method, found)
                notices += faults
    if not windows:
        return StageResult(STAGE, notices=(*notices, notice("no_waves")))
    return StageResult(
        STAGE, tuple(rows), {"early_growth": pd.concat(curves)}, tuple(notices), stored.for_arviz(sampler.ensembles)
    )


class _StoredDraws:
    """The draws of every window and curve, gathered for one posterior file."""

    def __init__(self) -> None:
        self._posterior: dict[str, np.ndarray] = {}
        self._log_likelihood: dict[str, np.ndarray] = {}
        self._predicted: dict[str, np.ndarray] = {}
        self._observed: dict[str, np.ndarray] = {}
        self._axes: dict[str, list[str]] = {}

    def add(self, curve: GrowthCurve, first_day: str, points: np.ndarray, rng: np.random.Generator) -> None:
        label = f"{curve.model}_{first_day}"
        means = curve.means(points)
        draws = curve.quantities(points)
        self._posterior |= {f"{label}_{name}": values.astype(np.float32) for name, values in draws.items()}
        self._log_likelihood[label] = likelihoods.negative_binomial_terms(curve.counts, means, draws["noise"]).T.astype(
            np.float32
        )
        self._predicted[label] = likelihoods.draw_counts(means.T, draws["noise"], rng).astype(np.float32)
        self._observed[label] = curve.counts
        self._axes[label] = [f"report_{first_day}"]

    def for_arviz(self, chains: int) -> InferenceData:
        draws = self._posterior, self._log_likelihood, self._predicted
        return inference_data(chains, *draws, observed_data=self._observed, dims=self._axes)


def growth_windows(series: Series, settings: EarlyGrowthSettings) -> tuple[list[tuple[int, np.ndarray]], list[Notice]]:
    """Each window's first day and the days of its reports, as positions in the series."""
    first = day_of(series.dates[0])
    daily = series.leading_counts
    if settings.start and not first <= settings.start <= series.last_day:
        raise InputError(
            f"--from {settings.start} lies outside the series, which runs from {first} to {series.last_day}."
        )
    reports = np.flatnonzero(np.isfinite(series.leading_reports))
    windows = []
    notices = []
    for start in [(settings.start - first).days] if settings.start else map(int, wave_starts(series.current_cases)):
        later = reports[reports >= start]
        used = later[: max(MIN_REPORTS, int((later < start + settings.days).sum()))]
        if (
            len(used) >= MIN_REPORTS
            and (series.leading_reports[used] > 0).sum() >= 3
            and daily[start : used[-3] + 1].any()
        ):
            windows.append((start, used))
            if (total := float(daily[start : used[-1] + 1].sum())) < _FEWEST_CASES and settings.start:
                raise InputError(
                    f"The window from {settings.start} has {total:,.0f} cases, from which no R0 can be determined: "
                    f"that takes {_FEWEST_CASES} at the least. Change --from or --days."
                )
            if total < _ENOUGH_CASES:
                notices.append(notice("few_cases", first=first + timedelta(start), count=total))
            if settings.start and used[-1] >= start + settings.days:
                notices.append(
                    notice("window_extended", first=first + timedelta(start), days=int(used[-1] - start + 1))
                )
        elif settings.start:
            raise InputError(
                f"The window from {settings.start} is too thin: it needs {MIN_REPORTS} "
                "reports, three of them with cases, "
                f"and has {len(used)}, {(series.column('cases')[used] > 0).sum()} with cases. Change --from or --days."
            )
    return windows, notices


def _least_squares(curve: GrowthCurve, removed: np.ndarray) -> tuple[dict[str, tuple[float, ...]], np.ndarray]:
    """The estimates and the fitted R(t). The parabolas get no interval: it would be far too narrow."""
    if curve.model != "exponential":
        logarithmic = curve.model == "log_quadratic"
        parabola = fit_quadratic(removed, logarithmic=logarithmic, times=curve.times, recovery_rate=curve.recovery_rate)
        return {name: (float(value),) for name, value in parabola_quantities(parabola).items()}, parabola.removed(
            curve.times
        )
    optimum = curve.poisson_regression()
    # Quasi-Poisson: the interval is widened by the scatter that Poisson's own does not explain.
    reach = 1.96 * np.sqrt(optimum.covariance[1, 1] * max(optimum.cost / (len(removed) - 2), 1))
    points = optimum.point + np.outer([0, -reach, reach], [0, 1])
    estimates = {name: tuple(values) for name, values in curve.growth_quantities(points).items()}
    return estimates, curve.means(points)[:, 0].cumsum()


def _without_invalid(
    found: Mapping[str, tuple[float, ...]], labels: dict[str, str]
) -> tuple[dict[str, tuple[float, ...]], list[Notice]]:
    """A fit is invalid if its slope at t = 0 may be negative, or its R0 is. Nothing derived from it is then kept."""
    fault = (
        "invalid_slope" if "c1" in found and min(found["c1"]) <= 0 else "invalid_r0" if found["R0"][0] <= 0 else None
    )
    if fault is None:
        return dict(found), []
    kept = {name: values for name, values in found.items() if name in ("c0", "c1", "c2", "growth_rate", "noise")}
    return kept | {"invalid_R0": found["R0"]}, [notice(fault, **labels)]


def wave_starts(daily: np.ndarray) -> list[int]:
    """Positions in `daily` of the first day of each wave, which always has cases."""
    # A fortnight evens out holidays; the offset keeps a handful of cases from counting as a wave.
    weekly = 7 * pd.Series(daily).rolling(14, center=True, min_periods=1).mean().to_numpy()
    level = np.log(weekly + 3)
    # Low ends make a peak of a wave that is still rising, or that was under way when the series began.
    peaks = (
        find_peaks(np.pad(level, 1, constant_values=np.log(3)), height=np.log(_LEAST_WEEKLY_CASES), prominence=0.3)[0]
        - 1
    )
    starts = []
    previous = 0
    rising = False
    for peak in peaks:
        trough = previous + int(np.argmin(level[previous : peak + 1]))
        # A shoulder on the way up belongs to the wave that is under way.
        rising = rising and level[previous] - level[trough] < 0.3
        if not rising and level[peak] - level[trough] >= np.log(_LEAST_RISE):
            low = trough + int(np.flatnonzero(level[trough:peak] <= level[trough] + np.log(_TAKE_OFF))[-1])
            if not starts and daily[:low].sum() < _LEAST_WEEKLY_CASES:
                low = max(low - 7, 0)
            starts.append(low + int(np.argmax(daily[low:] > 0)))
            rising = True
        previous = peak
    return starts


def growing_windows(
    series: Series, settings: EarlyGrowthSettings, shortest: int, curvature_factor: float
) -> pd.DataFrame:
    """Least squares on the first `shortest` days of each window and on every longer stretch, impossible values too."""
    if shortest > settings.days:
        raise InputError(f"--grow-from {shortest} is longer than the window of {settings.days} days. Raise --days.")
    rows = []
    for start, reported in growth_windows(series, settings)[0]:
        removed = np.cumsum(series.leading_counts[start:])[reported - start]
        times = reported - start + 1
        for model, logarithmic in _PARABOLAS.items():
            for days in times[(times >= shortest) & (np.cumsum(removed > 0) >= 3)]:
                parabola = fit_quadratic(
                    removed[times <= days],
                    logarithmic=logarithmic,
                    times=times[times <= days],
                    recovery_rate=1 / series.illness_days,
                    curvature_factor=curvature_factor,
                )
                found = {"removed0": parabola.removed0, "infectious0": parabola.infectious0, "R0": parabola.r0}
                is_valid = parabola.c1 > 0 and parabola.r0 > 0
                rows.append(
                    {"from": day_of(series.dates[start]), "model": model, "days": days, **found, "valid": is_valid}
                )
    return pd.DataFrame(rows)
