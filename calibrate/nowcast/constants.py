"""The constants of the nowcast. `benchmarks/nowcast.py` scores it on the German hub's admissions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NowcastConstants:
    # A later report does not count. Unless it is given it is the usual one, or as long as nearly all reports need.
    longest_delay_days: int | None = None
    usual_longest_days: int = 180
    most_left_out: float = 0.1  # of the reports, which may come later than that
    left_out_of_long_delays: float = 0.01
    utmost_delay_days: int = 730  # a limit of time and memory
    example_days: int = 400  # of the dates that delays are learned from
    # A release may rewrite the whole history. That is no revision, and neither is so large a step on the log scale.
    settled_days: int = 56
    largest_revision: float = 1.5
    prompt_days: int = 21  # a date that first came out later says nothing of how new ones are revised

    # The delays seen are drawn towards a log-normal distribution, which counts for so many cases.
    smooth_cases: float = 100.0
    usual_delay_days: float = 4.0  # the median of the prior on its median
    usual_delay_sd: float = 1.0  # of the log of that
    # Recent days of report weigh most. Their half-life grows with the delay, since long delays are rare.
    half_life_days: float = 14.0
    half_life_per_delay: float = 2.0
    part_half_life_per_delay: float = 0.1  # a part's backlog comes and goes at all delays at once
    half_life_weeks: float = 12.0  # for weekly reports
    whole_past_cases: float = 300.0  # for which the whole past counts beside them
    # Weekdays and parts have factors of their own on groups of delays, which begin at these steps.
    delay_groups: tuple[int, ...] = (1, 2, 3, 4, 6, 8, 15, 29, 57)
    weekday_half_life_days: float = 56.0
    factor_cases: float = 50.0  # with so many reports, a factor's own estimate counts as much as the shared one

    # A date of which little is in leans on the dates before it, as on so many of its own cases.
    leaning_cases: float = 20.0
    nearly_all_in: float = 0.9  # from this share on, it leans on the dates on both sides, as on one case
    dispersion: float = 3.0  # of the last week's count, by which a week of few cases is leaned on less
    least_level: float = 0.05  # cases a date, so that a quiet week rules out none
    growth_cases: float = 10.0  # added to two weeks' sums, so that a few cases show no growth
    largest_growth: float = 2.0  # a week, up or down
    weekday_cases: float = 20.0  # added likewise, so that a few show no weekly pattern

    # The spread is that of its own misses when it is made again so many steps back, beside this much beforehand.
    days_back: tuple[int, ...] = (7, 14, 21, 28)
    weeks_back: tuple[int, ...] = (1, 2, 3, 4, 6, 8, 10, 12)
    usual_miss: float = 0.15  # of the log of what is still to come
    usual_miss_weight: float = 3.0
    miss_freedom: float = 3.0  # of their Student t
    part_widening: float = 1.25  # a part's next fault of reporting is seldom like its last; tuned for coverage

    # Weekly releases.
    standard_errors: float = 3.0  # a mean revision that stands out by so many is believed by half
    usual_revision: float = 0.08  # the standard deviation of the log of a first release's, before any is seen
    revision_scale: float = 0.8  # of a Student t, over the standard deviation that was seen

    draws: int = 1000
