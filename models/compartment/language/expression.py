"""Parses the arithmetic of model files into trees, and evaluates those. No text is ever run as Python."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ...errors import ModelError, suggest

MAX_LENGTH = 1000
MAX_DEPTH = 40
NAME = r"[A-Za-z][A-Za-z0-9_]*"
# Each function with its number of arguments. `sum` runs over indices and is gone once a model is expanded.
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "min": 2, "max": 2, "sum": 1}
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|[-+*/^(),\[\]]|(\S)")


@dataclass(frozen=True)
class Name:
    name: str
    subscripts: tuple["Expression", ...] = ()


@dataclass(frozen=True)
class Call:
    """A function, or one of the operators `+` (of any number of terms), `neg`, `*`, `/` and `^`."""

    function: str
    arguments: tuple["Expression", ...]


Expression = float | Name | Call


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = []
        for match in _TOKEN.finditer(text):
            if match.group(1):
                raise ModelError(f"{match.group(1)!r} is not arithmetic. Use numbers, names, + - * / ^ and brackets.")
            self.tokens.append("^" if match.group() == "**" else match.group())
        self.tokens.reverse()

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def unexpected(self, wanted: str) -> ModelError:
        return ModelError(f"Expected {wanted}, but found {repr(self.tokens[-1]) if self.tokens else 'the end'}.")

    def terms(self, depth: int) -> Expression:
        terms = [self.product(depth)]
        while sign := self.take("+", "-"):
            term = self.product(depth)
            terms.append(term if sign == "+" else Call("neg", (term,)))
        return terms[0] if len(terms) == 1 else Call("+", tuple(terms))

    def product(self, depth: int) -> Expression:
        tree = self.factor(depth)
        while sign := self.take("*", "/"):
            tree = Call(sign, (tree, self.factor(depth)))
        return tree

    def factor(self, depth: int) -> Expression:
        _check_depth(depth)
        if sign := self.take("+", "-"):
            operand = self.factor(depth + 1)
            return operand if sign == "+" else Call("neg", (operand,))
        base = self.atom(depth + 1)
        return Call("^", (base, self.factor(depth + 1))) if self.take("^") else base

    def listing(self, closing: str, depth: int) -> tuple[Expression, ...]:
        items = [self.terms(depth)]
        while self.take(","):
            items.append(self.terms(depth))
        if not self.take(closing):
            raise self.unexpected(repr(closing))
        return tuple(items)

    def atom(self, depth: int) -> Expression:
        if self.take("("):
            tree = self.terms(depth)
            if not self.take(")"):
                raise self.unexpected("')'")
            return tree
        if not self.tokens or not (self.tokens[-1][0].isalnum() or self.tokens[-1][0] == "."):
            raise self.unexpected("a number or a name")
        token = self.tokens.pop()
        if not token[0].isalpha():
            if not math.isfinite(float(token)):
                raise ModelError(f"The number {token} is too large.")
            return float(token)
        if self.take("("):
            if token not in FUNCTIONS:
                raise ModelError(f"There is no function '{token}'. {suggest(token, FUNCTIONS)}")
            arguments = self.listing(")", depth)
            if len(arguments) != FUNCTIONS[token]:
                raise ModelError(f"'{token}' takes {FUNCTIONS[token]} argument(s), not {len(arguments)}.")
            return Call(token, arguments)
        return Name(token, self.listing("]", depth) if self.take("[") else ())


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ModelError(f"The expression is nested more than {MAX_DEPTH} deep. Name its parts under [definitions].")


def _children(tree: Expression) -> tuple[Expression, ...]:
    return tree.arguments if isinstance(tree, Call) else tree.subscripts if isinstance(tree, Name) else ()


def parse(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise ModelError(f"The expression is over {MAX_LENGTH} characters long. Name its parts under [definitions].")
    parser = _Parser(text)
    tree = parser.terms(0)
    if parser.tokens:
        raise parser.unexpected("an operator such as *")
    # A long product is deep without any bracket.
    level = [tree]
    depth = 0
    while level := [child for node in level for child in _children(node)]:
        depth += 1
        _check_depth(depth)
    return tree


def names_in(tree: Expression) -> Iterator[str]:
    if isinstance(tree, Name):
        yield tree.name
    for child in _children(tree):
        yield from names_in(child)


# `min` and `max` compare real parts, so that derivatives can be taken by a complex step.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "neg": operator.neg,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "min": lambda a, b: np.where(np.real(a) <= np.real(b), a, b),
    "max": lambda a, b: np.where(np.real(a) >= np.real(b), a, b),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
}


def evaluate(tree: Expression, values: Mapping[str, Any]) -> Any:
    """The value of a tree without subscripts, for numbers or arrays."""
    if isinstance(tree, Call):
        if tree.function not in _OPERATIONS:
            raise ModelError(f"'{tree.function}' cannot be used here.")
        return _OPERATIONS[tree.function](*(evaluate(argument, values) for argument in tree.arguments))
    if isinstance(tree, Name):
        if tree.name not in values or tree.subscripts:
            raise ModelError(f"Expected a number or a fraction such as 1/14, but found '{tree.name}'.")
        return values[tree.name]
    return tree


def number(value: object, names: Mapping[str, float] | None = None) -> float:
    """A finite number, from a number or from arithmetic such as `1/14`."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | np.number):
        raise ModelError(f"Expected a number or a fraction such as 1/14, but found {value!r}.")
    if isinstance(value, str) and re.fullmatch(r"\s*\d{4}-\d\d-\d\d\s*", value):
        raise ModelError(f"{value!r} is a date, and there are no data to date time 0. Give a number.")
    with np.errstate(all="ignore"):
        result = float(evaluate(parse(value), names or {}) if isinstance(value, str) else value)
    if not math.isfinite(result):
        raise ModelError(f"{value!r} is not a finite number.")
    return result
