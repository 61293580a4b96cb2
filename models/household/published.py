"""The values of Stipić's (2020) base model."""

from .exact import INFECTIOUS_DAYS

AGE_WEIGHTS = (0.72, 0.28)  # under 60, and 60 or over
SEVERE_BY_AGE = (0.00471, 0.11285)
# Both ages as one category, at full mobility and without imports.
CATEGORY = {
    "prob_goes_on_trip": 1,
    "prob_c_neighbour_trip_candidate": 1,
    "prob_c_trip_candidate": 0,
    "prob_s_to_i": 0,
    "days_i_to_c": INFECTIOUS_DAYS,
    "prob_i_to_ic": sum(weight * severe for weight, severe in zip(AGE_WEIGHTS, SEVERE_BY_AGE, strict=True)),
    "days_c_to_im": 11,
    "days_ic_to_im_or_c": 10,
    "prob_ic_to_d": 0.286,
    "prob_to_nic": 6.18e-6,
    "prob_nic_to_d": 0.36,
    "days_nic": 5,
}
