"""What fewer contacts or a vaccination campaign would do to a season, draw by draw.

Each draw of `keep` implies a reproduction number for every week. A scenario multiplies that by its factor on contacts,
and by its share of susceptible people over that of `keep`: the vaccinated leave it, and those spared infection stay.
"""

from datetime import timedelta

import numpy as np

from ...data.series import Series
from ..settings import Scenario

# No data tell these. A typical season is taken to infect this share of the people, of whom so many are susceptible.
ATTACK_RATE, SUSCEPTIBLE_SHARE = 0.15, 0.7
_LARGEST_FACTOR = 50.0


def under_scenario(
    series: Series, kept: np.ndarray, scenario: Scenario, season_total: float, ends_after: int
) -> np.ndarray:
    """`kept` (draw, week) has its first week end `ends_after` days after `as_of`. `season_total` is a typical one's."""
    disease = series.disease
    count = len(kept)
    delay = round(disease.leading.delay.mean)
    generations = 7 / disease.generation_time.mean
    waning = np.exp(-7 / disease.immunity_days) if disease.immunity_days else 1.0
    infections = kept * ATTACK_RATE / max(season_total, 1e-9) / SUSCEPTIBLE_SHARE
    log_factor = np.zeros(count)
    spared = np.zeros(count)
    vaccinated = 0.0
    changed = np.empty_like(kept)
    for week in range(kept.shape[1]):
        # The days on which this week's reported cases were infected, counted from `as_of`.
        days = ends_after + 7 * week - delay + np.arange(-6, 1)
        contacts = np.mean([scenario.contacts_on(series.as_of + timedelta(int(day))) if day > 0 else 1 for day in days])
        vaccinated = min(waning * vaccinated + (scenario.vaccination_rate or 0) * (days > 0).sum(), 1)
        number = np.maximum(contacts * (1 - vaccinated) * np.exp(spared), 0.01)
        # The week's count lies halfway through its growth.
        growth = generations * np.log(number)
        factor = np.minimum(np.exp(log_factor + growth / 2), _LARGEST_FACTOR)
        log_factor = np.minimum(log_factor + growth, np.log(_LARGEST_FACTOR))
        spared = waning * spared + infections[:, week] * (1 - factor)
        changed[:, week] = kept[:, week] * factor
    return changed.round() if disease.leading.is_whole else changed
