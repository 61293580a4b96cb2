"""Decides what must be said against a fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.linalg import qr

from ...data.notices import Notice, notice
from ...data.results import interval
from .posterior import Mode
from .profiles import Profile
from .table_posterior import TablePosterior

# The rise in deviance that ends a 95% interval.
EXCLUDED = 3.841
# A bound at which the fit is this close to the best is where the estimate lies.
_ON_BOUND = 0.1
_MOST_OF_RANGE = 0.75
# Chances of residuals as bad as the data's, below which a fit gets a verdict, and a note.
_UNLIKELY, _DOUBTFUL = 0.001, 0.02
# Residuals that are alike from one value to the next make the intervals too narrow. By these factors, they get a
# verdict, and a note.
_MISLEADING, _NOTABLE = 2.0, 1.3


def of_convergence(diagnostics: pd.DataFrame) -> list[Notice]:
    failed = diagnostics[~diagnostics["converged"]]
    if failed.empty:
        return []
    ess = failed[["ess_bulk", "ess_tail"]].to_numpy().min()
    return [notice("not_converged", names=", ".join(failed["quantity"]), r_hat=failed["r_hat"].max(), ess=ess)]


def _open_sides(profile: Profile, best: float) -> tuple[bool, bool]:
    lower, upper = profile.deviance[[0, -1]] - best < EXCLUDED
    return bool(lower), bool(upper)


def of_profiles(profiles: Sequence[Profile], best: float, combined: Sequence[str] = ()) -> list[Notice]:
    """`best` is the least deviance. Those `combined` already have a verdict."""
    found = []
    for profile in profiles:
        name = profile.name
        sides = _open_sides(profile, best)
        if name in combined or not any(sides):
            continue
        side = sides.index(True)
        allowed = profile.values[profile.deviance - best < EXCLUDED]
        if all(sides):
            found.append(notice("undetermined", name=name))
        elif np.ptp(allowed) > _MOST_OF_RANGE * (profile.bounds[1] - profile.bounds[0]):
            lower = profile.bounds[0] if sides[0] else allowed[0]
            upper = profile.bounds[1] if sides[1] else allowed[-1]
            found.append(notice("barely_determined", name=name, lower=lower, upper=upper))
        elif not np.isfinite(profile.bounds[side]):
            found.append(notice(("no_lower_limit", "no_upper_limit")[side], name=name))
        elif profile.deviance[-side] - best < _ON_BOUND:
            found.append(notice("on_bound", name=name, bound=profile.bounds[side]))
        else:
            found.append(notice("reaches_bound", name=name, bound=profile.bounds[side]))
    return found


def of_combinations(
    posterior: TablePosterior, mode: Mode, profiles: Sequence[Profile], best: float, draws: Mapping[str, np.ndarray]
) -> tuple[list[Notice], list[str]]:
    """Among the unknowns that the data leave open, the products or sums that they do fix; and the names in those."""
    centre = posterior.values(mode.point[None])
    steps = 1e-3 * np.eye(len(mode.point))[: posterior.size]
    loose = [at for at, p in enumerate(profiles) if any(_open_sides(p, best)) and (draws[p.name] > 0).all()]
    if len(loose) < 2:
        return [], []
    around = np.concatenate([mode.point + steps, mode.point - steps])
    ahead, behind = np.split(np.nan_to_num(posterior.misfit(around)), 2)
    slopes = (ahead - behind).T
    moved = posterior.values(around)
    names = [profiles[at].name for at in loose]
    others = np.delete(slopes, loose, axis=1)
    # By the logarithms of the loose ones, less what the others can make up for.
    own = slopes[:, loose] / [
        np.log(moved[n][at] / moved[n][at + len(steps)]) for n, at in zip(names, loose, strict=True)
    ]
    own -= others @ np.linalg.lstsq(others, own)[0]
    _, strengths, directions = np.linalg.svd(own, full_matrices=False)
    fixed = directions[strengths > 2]
    if not 0 < len(fixed) < len(loose):
        return [], []
    pivots = np.sort(qr(fixed * np.linspace(1, 0.9, len(loose)), pivoting=True)[-1][: len(fixed)])
    found = []
    combined = []
    for row in np.linalg.solve(fixed[:, pivots], fixed):
        powers = {name: power for name, power in zip(names, row, strict=True) if abs(power) > 0.08}
        if len(powers) > 1:
            formula, values = _formula(powers, {name: centre[name][0] for name in powers}, draws)
            value, lower, upper = interval(values)
            found.append(
                notice("combination", names=", ".join(powers), formula=formula, value=value, lower=lower, upper=upper)
            )
            combined += powers
    return found, combined


def _formula(
    powers: Mapping[str, float], centre: Mapping[str, float], draws: Mapping[str, np.ndarray]
) -> tuple[str, np.ndarray]:
    """Near one point a product of powers cannot be told from a sum. Across the draws, the true one varies less."""

    def rounded(number: float) -> float:
        return float(np.sign(number)) if abs(abs(number) - 1) < 0.08 else float(f"{number:.2g}")

    first = next(iter(powers))
    exponents = {name: rounded(power / powers[first]) for name, power in powers.items()}
    weights = {name: rounded(power / powers[first] * centre[first] / centre[name]) for name, power in powers.items()}
    product = np.prod([draws[name] ** power for name, power in exponents.items()], axis=0)
    total = np.sum([draws[name] * weight for name, weight in weights.items()], axis=0)
    # A large constant term would make any sum look steady, so each is judged against the spread of its own terms.
    left_of_sum = total.std() / sum((draws[name] * abs(weight)).std() for name, weight in weights.items())
    left_of_product = np.log(product).std() / sum(
        np.log(draws[name]).std() * abs(power) for name, power in exponents.items()
    )
    if left_of_sum < left_of_product:
        terms = [f"{'+' if w > 0 else '-'} {'' if abs(w) == 1 else f'{abs(w):g} * '}{n}" for n, w in weights.items()]
        return " ".join(terms)[2:], total
    terms = [f"{'*' if e > 0 else '/'} {n}{'' if abs(e) == 1 else f'^{abs(e):g}'}" for n, e in exponents.items()]
    return " ".join(terms)[2:], product


def of_modes(posterior: TablePosterior, modes: Sequence[Mode]) -> list[Notice]:
    if len(modes) < 2:
        return []
    apart = np.abs(modes[1].point - modes[0].point) / np.sqrt(modes[0].covariance.diagonal())
    unknown = posterior.unknowns[at := int(apart[: posterior.size].argmax())]
    first, second = (unknown.value(mode.point[at]) for mode in modes[:2])
    return [notice("several_optima", count=len(modes), name=unknown.name, first=first, second=second)]


def of_residuals(column: str, observed: np.ndarray, replicated: np.ndarray) -> list[Notice]:
    """Posterior predictive checks on the residuals (observation, draw) of the data and of data drawn from the fit."""
    scatter = (observed**2).sum(axis=0)
    expected = (replicated**2).sum(axis=0)
    found = []
    ratio = float(np.sqrt(np.median(scatter) / max(np.median(expected), 1e-300)))
    if (expected >= scatter).mean() < _UNLIKELY:
        found.append(notice("misfit_scatter", column=column, ratio=ratio))
    with np.errstate(all="ignore"):
        # About the mean of the replicates, since the residuals of small counts are not centred on 0.
        own, drawn = (
            (part[1:] * part[:-1]).sum(axis=0) / (part**2).sum(axis=0)
            for part in (observed - replicated.mean(axis=1)[:, None], replicated - replicated.mean(axis=1)[:, None])
        )
    correlation = float(np.median(own))
    chance = (drawn >= own).mean()
    factor = float(np.sqrt((1 + correlation) / (1 - correlation)))
    # Residuals far below the noise, as those of a simulation without any, are alike and harmless.
    if ratio > 0.5 and factor > _NOTABLE and chance < _DOUBTFUL:
        key = "misfit_runs" if factor > _MISLEADING and chance < _UNLIKELY else "some_runs"
        found.append(notice(key, column=column, correlation=correlation, factor=factor))
    return found
