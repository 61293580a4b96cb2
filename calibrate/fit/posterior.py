"""What every fit of a compartment model is: expected values, observed columns with their noise, and priors.

An analyst's fit to a table and the pipeline's fits of transmission differ only in how coordinates give expected values.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from . import likelihoods
from .free_value import Unknown
from .settings import NoiseKind


class Column(Protocol):
    @property
    def values(self) -> np.ndarray: ...

    @property
    def noise(self) -> NoiseKind: ...


class Posterior(ABC):
    """Points are (batch, coordinate): first `size` that move the expected values, then the sizes of the noise."""

    size: int
    noises: Sequence[Unknown]
    # Where coordinates are nearly as many as observations, the best fit leaves too little for the noise. Its size is
    # then found with the other coordinates integrated out.
    has_many_coordinates = False

    @property
    @abstractmethod
    def columns(self) -> Sequence[Column]: ...

    @abstractmethod
    def expected(self, points: np.ndarray) -> list[np.ndarray]:
        """For each column, (observation, batch). The points need not hold the noise."""

    @abstractmethod
    def noise_sizes(self, points: np.ndarray) -> list[np.ndarray]:
        """For each column, (batch,)."""

    @abstractmethod
    def prior_residuals(self, points: np.ndarray) -> np.ndarray:
        """(batch, residual): half their sum of squares is the fall of the log prior, but for that of the noise."""

    def log_terms(self, points: np.ndarray, expected: Sequence[np.ndarray]) -> np.ndarray:
        """The log likelihood (observation, batch)."""
        parts = zip(self.columns, expected, self.noise_sizes(points), strict=True)
        return np.concatenate([likelihoods.log_terms(own.noise, own.values, means, size) for own, means, size in parts])

    def misfit(self, points: np.ndarray, expected: Sequence[np.ndarray] | None = None) -> np.ndarray:
        """Deviance residuals (batch, observation)."""
        parts = zip(self.columns, expected or self.expected(points), self.noise_sizes(points), strict=True)
        return np.concatenate([likelihoods.deviance_residuals(c.noise, c.values, m, size) for c, m, size in parts]).T

    def variances(self, point: np.ndarray, expected: Sequence[np.ndarray]) -> np.ndarray:
        """(observation,), at one point."""
        parts = zip(self.columns, expected, self.noise_sizes(point[None]), strict=True)
        return np.concatenate([likelihoods.variances(own.noise, means, size)[:, 0] for own, means, size in parts])

    def expected_with_prior(self, points: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """`expected` and `prior_residuals`, which a posterior may compute faster together."""
        return self.expected(points), self.prior_residuals(points)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        expected, residuals = self.expected_with_prior(points)
        of_noise = sum(noise.log_prior(z) for noise, z in zip(self.noises, points.T[self.size :], strict=True))
        return self.log_terms(points, expected).sum(axis=0) - 0.5 * (residuals**2).sum(axis=1) + of_noise
