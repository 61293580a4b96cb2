"""Finds the day on which each wave of a series takes off."""

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

# A wave multiplies the weekly cases at least this many times, and reaches at least this many.
_LEAST_RISE, _LEAST_WEEKLY_CASES = 2, 20
# It has taken off once it is past the last day within this factor of its trough.
_TAKE_OFF = 1.3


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
