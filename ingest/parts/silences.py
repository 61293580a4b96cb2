"""Why a part has no report: it is late, it has had no case, or other parts have taken its cases over."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

# Only a part with many cases in its last week, and some in each of the two before, can be late. A cluster just ends.
_MANY_CASES, _SOME_CASES = 20, 10
_FEW_CASES = 3  # in a last report, with which an outbreak has died away
_VERY_MANY_CASES, _WEEKEND_DAYS = 70, 2  # after such a week, zeros that outlast a weekend are a silence too
_LONGEST_SILENCE_DAYS = 35  # after which a part has ended
# Parts that begin as another stops have taken it over if they have its cases, within this factor.
_NEW_FACTOR = 3
# A part that was there before must gain them within this factor, and by more than its share's usual weekly steps.
_GAIN_FACTOR = 1.7
_LEAST_SCATTER, _SCATTER_WEEKS = 0.04, 9  # the least such step on the log scale, and the weeks that show them


@dataclass(frozen=True, eq=False)
class Silences:
    is_late: pd.DataFrame  # by date and part
    ended: set[str]
    heirs: dict[str, pd.Timestamp]  # the parts that have taken over another's cases, and from when

    def kind_of(self, part: str, last_report: date) -> Literal["late", "quiet", "ended"] | None:
        """See `Series.silence`."""
        if part in self.ended:
            return "ended"
        days_behind = (self.is_late.index[-1] - pd.Timestamp(last_report)).days if len(self.is_late) else 0
        if days_behind > 0 and self.is_late[part].iloc[-1]:
            return "late"
        return "quiet" if days_behind >= 7 else None


def find_silences(reports: pd.DataFrame, are_counts: bool) -> Silences:
    """`reports` are by the whole's dates and by part, and NaN without a row."""
    if not are_counts:
        return Silences(reports.isna() & reports.ffill().notna(), set(), {})  # the people behind a rate stay
    dates, names, values = pd.DatetimeIndex(reports.index), reports.columns, reports.to_numpy()
    days = dates.to_numpy().astype("datetime64[D]").astype(int)
    weeks = reports.fillna(0).rolling("7D").sum()
    weekly = weeks.to_numpy()
    second, third = (weeks.reindex(dates - pd.Timedelta(weeks=back), method="ffill").to_numpy() for back in (1, 2))
    is_tailing_off = (values <= _FEW_CASES) & (weekly < _VERY_MANY_CASES)
    was_steady = (second >= _SOME_CASES) & ~(third < _SOME_CASES) & ~is_tailing_off

    is_late = np.zeros(values.shape, dtype=bool)
    ended: set[str] = set()
    heirs = {}
    counts = np.nan_to_num(values).clip(0)
    is_absent = np.nan_to_num(values) == 0
    for start, part in np.argwhere(is_absent[1:] & ~is_absent[:-1] & (weekly[:-1] >= _MANY_CASES)) + np.array([1, 0]):
        stop = start + int(np.argmin(np.append(is_absent[start:, part], False)))
        length = days[stop - 1] - days[start - 1]
        are_zeros_silent = length > _WEEKEND_DAYS and weekly[start - 1, part] >= _VERY_MANY_CASES
        if not (are_zeros_silent or np.isnan(values[start:stop, part]).any()):
            continue
        first = int(np.searchsorted(days, days[start - 1] - 6))
        is_sound = is_late[first:start].sum(axis=0) == 0
        is_heir = _heirs_of(part, counts[:start], counts[start:stop], start - first, is_sound)
        heirs |= dict.fromkeys(names[is_heir], dates[start])
        is_open = stop == len(dates)
        if not is_open and weekly[start - 1, part] >= _VERY_MANY_CASES:  # its stand-in was a misspelling
            ended |= set(names[is_heir & is_absent[stop:].all(axis=0)])
        if was_steady[start - 1, part]:
            is_back = not is_open and counts[stop : stop + start - first, part].sum() >= _MANY_CASES
            is_late[start:stop, part] = not is_heir.any() and (length <= _LONGEST_SILENCE_DAYS or is_back)
            ended |= {names[part]} if is_open and not is_late[-1, part] else set()
    return Silences(pd.DataFrame(is_late, dates, names), ended, heirs)


def _heirs_of(part: int, past: np.ndarray, silence: np.ndarray, week: int, is_sound: np.ndarray) -> np.ndarray:
    """For each part, whether it began or grew by the silent one's cases. Reports are (date, part), `week` to a week."""
    silence = silence[:week]
    usual, now = past[-week:].sum(axis=0), silence.sum(axis=0)
    is_witness = is_sound & (usual >= _SOME_CASES) & (now > 0)
    # The typical part's growth is the epidemic's. No growth has a vote too, for where parts are few.
    same_weekdays = past[-week:][: len(silence)].sum() / usual.sum()
    expected = usual * np.quantile([*now[is_witness] / usual[is_witness], same_weekdays], 0.5, method="lower")
    is_new = is_sound & (usual == 0) & (now > 0)
    if expected[part] / _NEW_FACTOR < now[is_new].sum() < _NEW_FACTOR * expected[now == 0].sum():
        return is_new
    weeks = past[len(past) % week :].reshape(-1, week, len(now))[-_SCATTER_WEEKS:, : len(silence)].sum(axis=1)
    steps = np.diff(np.log((weeks + 1) / (weeks.sum(axis=1, keepdims=True) - weeks + 1)), axis=0)
    variances = np.maximum((steps**2).sum(axis=0) / max(len(steps), 1), _LEAST_SCATTER**2 + 2 / (expected + 1))
    # The more parts there are, the more of its usual steps some part will take by chance.
    is_beyond_chance = np.log((now + 1) / (expected + 1)) > (2 + np.log(len(now)) / 2) * np.sqrt(variances)
    gains = now - expected
    return (
        is_sound & is_beyond_chance & (expected[part] / _GAIN_FACTOR < gains) & (gains < _GAIN_FACTOR * expected[part])
    )
