"""Huber's robust linear regression."""

import numpy as np

_ROUNDS = 4


def huber_fit(
    design: np.ndarray, outcomes: np.ndarray, weights: np.ndarray, threshold: float, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and each row's final weight. An error beyond `threshold` counts by its size, not its square.

    A few rounds of reweighted least squares do. SciPy's solver of this loss takes neither weights nor a ridge.
    """
    penalty = ridge * np.eye(design.shape[1])
    coefficients = np.zeros(design.shape[1])
    robust_weights = weights
    for _ in range(_ROUNDS):
        weighted = design.T * robust_weights
        coefficients = np.linalg.solve(weighted @ design + penalty, weighted @ outcomes)
        errors = np.abs(outcomes - design @ coefficients)
        robust_weights = weights * threshold / np.maximum(errors, threshold)
    return coefficients, robust_weights
