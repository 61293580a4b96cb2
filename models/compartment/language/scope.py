"""Resolves the names in a model's expressions, and expands their indices."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

from ...errors import ModelError, suggest
from .expression import FUNCTIONS, Call, Expression, Name, evaluate, names_in, parse

RESERVED = {"N": "the population", "t": "the time", "time": "the time column", "pi": "the number pi"}
# Compiling takes about a second for each hundred transitions.
MAX_MEMBERS = 2000
MAX_TERMS = 50_000
Binding = Mapping[str, int]


class OutOfRangeError(ModelError):
    """A subscript lies outside its index, as `R[stage + 1]` does at the last stage."""


class Scope:
    """The names declared so far. Indices count from 1."""

    def __init__(self) -> None:
        self.settings: dict[str, int] = {}
        self.indices: dict[str, int] = {}
        self.families: dict[str, dict[tuple[int, ...], str]] = {}
        self._taken: set[str] = set()
        self._terms = 0

    def claim(self, name: str) -> None:
        if name in RESERVED or name in FUNCTIONS:
            raise ModelError(f"'{name}' already means {RESERVED.get(name, 'a function')}. Choose another name.")
        if name in self._taken:
            raise ModelError(f"'{name}' is declared twice. Give each thing a name of its own.")
        self._taken.add(name)

    def declare(self, text: str) -> list[tuple[str, Binding]]:
        """Declare `S` or `S[age]`; gives each member's flat name with the values of its indices."""
        head = reference(text)
        indices = [subscript.name if isinstance(subscript, Name) else "" for subscript in head.subscripts]
        for index in indices:
            if index not in self.indices:
                raise ModelError(f"'{text}' needs an index from [indices]. {suggest(index, self.indices)}")
        self.claim(head.name)
        members = self.families[head.name] = {}
        declared = []
        for binding in self.bindings(indices):
            key = tuple(binding[index] for index in indices)
            members[key] = flat_name(head.name, key)
            if key:
                self.claim(members[key])
            declared.append((members[key], binding))
        return declared

    def bindings(self, indices: list[str]) -> Iterator[Binding]:
        if math.prod(self.indices[index] for index in indices) > MAX_MEMBERS:
            raise ModelError(f"This expands to more than {MAX_MEMBERS} members. Use fewer groups or stages.")
        for values in product(*(range(1, self.indices[index] + 1) for index in indices)):
            yield dict(zip(indices, values, strict=True))

    def free_indices(self, *trees: Expression) -> list[str]:
        return list(dict.fromkeys(name for tree in trees for name in names_in(tree) if name in self.indices))

    def member(self, head: Name, binding: Binding) -> str:
        members = self.families[head.name]
        wanted = len(next(iter(members)))
        if len(head.subscripts) != wanted:
            raise ModelError(f"'{head.name}' takes {wanted} subscript(s), but has {len(head.subscripts)} here.")
        known = {**self.settings, **binding}
        for name in (name for subscript in head.subscripts for name in names_in(subscript)):
            if name not in known:
                raise ModelError(f"The subscript '{name}' has no value here. {suggest(name, known)}")
        key = tuple(float(evaluate(subscript, known)) for subscript in head.subscripts)
        if key not in members:
            raise OutOfRangeError(f"'{head.name}' has no member [{', '.join(f'{value:g}' for value in key)}].")
        return members[tuple(map(int, key))]

    def expand(self, tree: Expression, binding: Binding) -> Expression:
        """The tree with flat names, settings as numbers, and sums written out."""
        self._terms += 1
        if self._terms > MAX_TERMS:
            raise ModelError(f"The model expands to more than {MAX_TERMS} terms. Use fewer groups or stages.")
        if isinstance(tree, Call):
            if tree.function != "sum":
                return Call(tree.function, tuple(self.expand(argument, binding) for argument in tree.arguments))
            over = [index for index in self.free_indices(tree) if index not in binding]
            if not over:
                raise ModelError("'sum' needs an index to run over that is not in use outside it.")
            return Call("+", tuple(self.expand(tree.arguments[0], {**binding, **more}) for more in self.bindings(over)))
        if not isinstance(tree, Name):
            return tree
        if tree.name in self.families:
            return Name(self.member(tree, binding))
        constants = {"pi": math.pi, **self.settings, **binding}
        if not tree.subscripts and tree.name in constants:
            return float(constants[tree.name])
        if not tree.subscripts and tree.name in ("N", "t"):
            return tree
        advice = suggest(tree.name, [*self.families, *constants, "N"])
        raise ModelError(f"'{tree.name}' is not declared. {advice} A new parameter belongs under [parameters].")


def reference(text: str) -> Name:
    tree = parse(text)
    if not isinstance(tree, Name):
        raise ModelError(f"'{text}' is not a name. Use letters, digits and underscores.")
    return tree


def flat_name(name: str, key: tuple[int, ...]) -> str:
    """`R` and (2,) give `R2`; `contact_rate` and (1, 2) give `contact_rate_1_2`."""
    joint = "" if len(name) == 1 or not key else "_"
    return name + joint + "_".join(map(str, key))
