"""The constants of the model of shares. `benchmarks/parts.py` scores it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ShareConstants:
    """Sizes are standard deviations on the log scale, and times are in weeks."""

    weeks: int = 78  # that are filtered; older ones tell nothing more of today
    half_life: float = 13  # of a past week's weight in the likelihood by which a part's roughness is inferred

    usual_sd: float = 1.0  # of a part's usual share, around its share of the people
    usual_step: float = 0.02
    deviation_sd: float = 0.3  # from the usual share, before any report
    pull: float = 0.2  # the share of a deviation that is gone a week later; tuned
    kept_trend: float = 0.35  # from week to week; tuned
    trend_sd: float = 0.05  # before any report

    # Each part has a posterior over every combination of these three.
    trend_steps: tuple[float, ...] = (0.02, 0.045, 0.09, 0.18)
    report_noises: tuple[float, ...] = (0.02, 0.07, 0.2)  # of one week alone
    count_dispersions: tuple[float, ...] = (1, 3, 10)  # the variance of a count over its mean
    level_dispersions: tuple[float, ...] = (0.1, 0.3, 1)  # people stay, so a level scatters less
    # The cases behind a typical week's rate are not published. These stand for the dispersion.
    rate_cases: tuple[float, ...] = (30, 150, 800, 4000)
    pooled_parts: float = 3  # the other parts' evidence counts as that of so many
    freedom: float = 6  # of the Student t of a part's steps

    # A part that strays from the typical one by more standard deviations has jumped, and may do so again.
    jump_deviations: float = 3
    kept_jump: float = 0.5  # the share of a jump's variance that is left a week later
    largest_jump: float = 1.0  # that a forecast allows for
    # The growth that all parts share. What the whole does beyond it is put down to the parts that are least certain.
    kept_growth: float = 0.7  # from week to week
    least_growth_sd: float = 0.05  # of a week's
    doubt_of_moves: float = 4  # of a share's expected move, such as the end of a surge, over the size of that move

    most_values: int = 250_000  # parts times draws: a limit of time and memory
    fewest_draws: int = 500
