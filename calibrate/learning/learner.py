"""Learns the distribution of a change from examples: a robust linear regression, corrected by boosted trees."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...data.results import QUANTILES

if TYPE_CHECKING:
    from lightgbm import Booster

_ROBUST_ROUNDS = 4
# One thread and no sampling, so that the same examples give the same trees on any machine.
_TREES = {"verbosity": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True, "max_bin": 31}
_TREES |= {"bin_construct_sample_cnt": 10_000, "enable_bundle": False}


@dataclass(frozen=True, eq=False)
class Examples:
    features: np.ndarray  # (example, feature); NaN is unknown
    horizons: np.ndarray  # counted from 0
    changes: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.changes)

    def only(self, kept: np.ndarray) -> "Examples":
        return Examples(self.features[kept], self.horizons[kept], self.changes[kept], self.weights[kept])


@dataclass(frozen=True)
class Recipe:
    linear_features: int  # so many of the first features enter the regression
    ridge: float
    trees: int
    outlier: float  # an error beyond this counts by its size, and not by its square
    leaves: int = 15
    fewest_in_leaf: int = 100


@dataclass(frozen=True, eq=False)
class Centre:
    """The median change."""

    coefficients: np.ndarray  # (horizon, 1 + linear feature)
    trees: "Booster"

    def predict(self, features: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        return _linear(self.coefficients, features, horizons) + _boosted(self.trees, features, horizons)


@dataclass(frozen=True, eq=False)
class Learner:
    centre: Centre
    spread: "Booster"  # the mean size of the centre's error
    shapes: np.ndarray  # (horizon, level): the quantiles of the error over that size

    def quantiles(self, features: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        """(row, level) at `QUANTILES`."""
        spread = _boosted(self.spread, features, horizons)
        return self.centre.predict(features, horizons)[:, None] + spread[:, None] * self.shapes[horizons]


def train(examples: Examples, recipe: Recipe, folds: np.ndarray | None = None) -> Learner:
    """With `folds`, the spread is learned from errors on examples that the centre has not seen."""
    count = int(examples.horizons.max()) + 1
    centre = _train_centre(examples, recipe, count)
    errors = examples.changes - centre.predict(examples.features, examples.horizons)
    for fold in () if folds is None or len(np.unique(folds)) < 2 else np.unique(folds):
        unseen = examples.only(folds == fold)
        without = _train_centre(examples.only(folds != fold), recipe, count)
        errors[folds == fold] = unseen.changes - without.predict(unseen.features, unseen.horizons)
    settings = {
        "objective": "gamma",
        "num_leaves": 8,
        "learning_rate": 0.12,
        "min_data_in_leaf": 2 * recipe.fewest_in_leaf,
    }
    spread = _boost(examples, np.abs(errors) + 0.01 * recipe.outlier, None, settings, 40)
    standardised = errors / _boosted(spread, examples.features, examples.horizons)
    shapes = []
    for horizon in range(count):
        near = np.abs(examples.horizons - horizon) <= horizon // 4
        near = near if near.sum() > 100 else np.ones(len(near), dtype=bool)
        shapes.append(np.quantile(standardised[near], QUANTILES, weights=examples.weights[near], method="inverted_cdf"))
    return Learner(centre, spread, np.array(shapes))


def _design(features: np.ndarray, columns: int) -> np.ndarray:
    return np.column_stack([np.ones(len(features)), np.nan_to_num(features[:, : columns - 1])])


def _linear(coefficients: np.ndarray, features: np.ndarray, horizons: np.ndarray) -> np.ndarray:
    return (_design(features, coefficients.shape[1]) * coefficients[horizons]).sum(axis=1)


def _train_centre(examples: Examples, recipe: Recipe, horizons: int) -> Centre:
    coefficients = np.zeros((horizons, 1 + recipe.linear_features))
    for horizon in range(horizons):
        own = examples.only(examples.horizons == horizon)
        design = _design(own.features, coefficients.shape[1])
        weights = own.weights
        for _ in range(_ROBUST_ROUNDS):
            weighted = design.T * weights
            penalty = recipe.ridge * np.eye(design.shape[1])
            coefficients[horizon] = np.linalg.solve(weighted @ design + penalty, weighted @ own.changes)
            errors = np.abs(own.changes - design @ coefficients[horizon])
            weights = own.weights * recipe.outlier / np.maximum(errors, recipe.outlier)
    rest = examples.changes - _linear(coefficients, examples.features, examples.horizons)
    settings = {"objective": "huber", "alpha": recipe.outlier, "learning_rate": 0.08, "num_leaves": recipe.leaves}
    settings["min_data_in_leaf"] = recipe.fewest_in_leaf
    return Centre(coefficients, _boost(examples, rest, examples.weights, settings, recipe.trees))


def _boost(
    examples: Examples, outcomes: np.ndarray, weights: np.ndarray | None, settings: dict[str, object], trees: int
) -> "Booster":
    import lightgbm  # slow to import, and a source of one place does not need it

    rows = lightgbm.Dataset(np.column_stack([examples.features, examples.horizons]), outcomes, weight=weights)
    return lightgbm.train(_TREES | settings, rows, trees)


def _boosted(trees: "Booster", features: np.ndarray, horizons: np.ndarray) -> np.ndarray:
    return np.asarray(trees.predict(np.column_stack([features, horizons]), num_threads=1))
