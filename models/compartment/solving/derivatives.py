"""Evaluates a model's flows with NumPy, for checks and analysis that should not wait for a compiler."""

from collections.abc import Callable

import numpy as np

from ..language.expression import evaluate
from ..model import Model


def transition_flows(model: Model, state: np.ndarray, parameters: np.ndarray, gates: float = 0.0) -> np.ndarray:
    """Flows (transition, ...) at states (compartment, ...), which may be complex.

    Transitions that start on a day or stop when empty are multiplied by `gates`. A fixed delay flows as an
    exponential stay of the same mean does, since the two have the same equilibria.
    """
    values = dict(zip(model.compartments, state, strict=True)) | dict(
        zip(model.parameter_names, parameters, strict=True)
    )
    values |= {"N": sum(values[name] for name in model.living), "t": 0.0}
    flows = np.zeros((len(model.transitions), *state.shape[1:]), dtype=np.result_type(state, float))
    with np.errstate(all="ignore"):
        for name, tree in model.definitions:
            values[name] = evaluate(tree, values)
        for row, transition in enumerate(model.transitions):
            if transition.rate is None:
                assert transition.source and transition.after
                flows[row] = values[transition.source] / values[transition.after]
            else:
                flows[row] = evaluate(transition.rate, values) * (gates if transition.gated else 1.0)
    return flows


def stoichiometry(model: Model) -> np.ndarray:
    """(compartment, transition): -1 where a transition takes people, +1 where it puts them."""
    rows = {name: row for row, name in enumerate(model.compartments)}
    matrix = np.zeros((len(rows), len(model.transitions)))
    for column, transition in enumerate(model.transitions):
        for name, sign in ((transition.source, -1), (transition.target, 1)):
            if name is not None:
                matrix[rows[name], column] += sign
    return matrix


def jacobian(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """(output, input), exact to rounding, by a complex step. `function` must take a column per point."""
    step = 1e-100
    return np.imag(function(point[:, None] + 1j * step * np.eye(len(point)))) / step
