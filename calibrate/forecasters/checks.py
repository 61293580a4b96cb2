"""Checks what a forecaster hands back, so that a fault in a user's own is named and never scored."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from ...data.errors import ForecasterFault, suggest
from ...data.futures import KEEP, Futures
from ...data.series import Series

_FEWEST_DRAWS = 40  # with fewer, none lies beyond the 95% range


def checked(futures: object, name: str, series: Series, ends: Sequence[date]) -> Futures:
    """With its draws as arrays of floats."""

    def fault(cause: str) -> ForecasterFault:
        return ForecasterFault(f"The forecaster '{name}', for {series.location.name} as of {series.as_of}: {cause}")

    if not isinstance(futures, Futures):
        raise fault(f"predict gave a {type(futures).__name__}, and must give sircast.Futures.")
    if list(futures.week_ends) != list(ends):
        raise fault("its week_ends are not the `ends` that it was asked for.")
    if KEEP not in futures.weekly:
        raise fault(f"its draws must stand under the scenario '{KEEP}', and then under their target.")
    targets = [target.name for target in series.disease.targets]
    weekly: dict[str, dict[str, np.ndarray]] = {scenario: {} for scenario in futures.weekly}
    counts = set()
    for scenario, target, given in futures.each():
        if target not in targets:
            raise fault(f"the disease has no target '{target}'. {suggest(target, targets)}")
        draws = np.asarray(given, dtype=float)
        if draws.ndim != 2 or draws.shape[1] != len(ends) or len(draws) < _FEWEST_DRAWS:
            wanted = f"at least {_FEWEST_DRAWS} draws by {len(ends)} weeks"
            raise fault(f"its draws of '{target}' have the shape {draws.shape}, and must be {wanted}.")
        if not np.isfinite(draws).all() or (draws < 0).any():
            raise fault(f"some of its draws of '{target}' are negative, infinite or not numbers.")
        weekly[scenario][target] = draws
        counts.add(len(draws))
    if len(counts) > 1 or any(own.keys() != futures.kept.keys() for own in weekly.values()):
        raise fault("every scenario must have the same targets, and every target the same number of draws.")
    in_order = {scenario: {name: own[name] for name in targets if name in own} for scenario, own in weekly.items()}
    return replace(futures, weekly=in_order)
