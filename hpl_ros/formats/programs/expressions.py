"""Fold expressions whose parts are constants. Python's parser reads them, and nothing is ever run."""

import ast
import keyword
import math
import operator
import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

from hpl_ros.formats.faults import shown
from hpl_ros.formats.source import LARGEST_NUMBER

LONGEST = 200_000  # [characters] of an expression, without its lists of plain numbers
_NUMBERS = re.compile(
    r"(?=[\[.\d])(?:\[([-+.\deE ]++,[-+.\deE, ]++)\]|(?<![\w.])(\d*+\.\d++(?:[eE][-+]?\d++)?)(?![\w.]))"
)
_TAKEN = re.compile(r"_(\d+)_")  # the name that stands for such a list, or such a number
_OWN_WORDS = set(keyword.kwlist) - {"True", "False", "and", "or", "not"}  # Python's, which are names elsewhere
_RESPELT = re.compile(rf"\b(?:({'|'.join(sorted(_OWN_WORDS))})\b|(?<!\.)(?<![eE][-+])0+(?=\d)|(xor)\b)")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: math.fmod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


class Unknown(NamedTuple):
    """A value that the constants do not decide. `cause` says what does."""

    cause: str
    line: int


class Pose(tuple[float, ...]):
    """x, y, z and a rotation vector. Any other tuple is a list."""

    __slots__ = ()


def is_list(value: object) -> bool:
    """Whether a value is a list."""
    return type(value) is tuple


def bounded(value: Any) -> Any:
    """A number, or a list of them, that later arithmetic cannot overflow; or ValueError."""
    if not (math.hypot(*value) if isinstance(value, tuple) else abs(value)) < LARGEST_NUMBER:
        raise ValueError
    return value


class Folder:
    """Numbers, truths, texts, lists and poses. A subclass knows variables and functions."""

    def variable(self, name: str, line: int) -> Any:
        """The value of a name."""
        return Unknown(name, line)

    def call(self, name: str, arguments: list[Any], named: dict[str, Any], line: int) -> Any:
        """The value of a function."""
        return Unknown(f"{name}()", line)

    def value(self, text: str, line: int) -> Any:
        """That of an expression; None if it cannot be read.

        Its numbers are taken out first, so the moves of a long program, which differ in nothing else, are parsed once.
        """
        numbers: list[Any] = []

        def take(found: re.Match[str]) -> str:
            try:
                numbers.append(bounded(tuple(map(float, found[1].split(","))) if found[1] else float(found[2])))
            except ValueError:
                return found[0]
            return f"[_{len(numbers) - 1}_,]" if found[1] else f"_{len(numbers) - 1}_"

        shape = "" if _TAKEN.match(text) else _NUMBERS.sub(take, text)
        try:
            term = _parsed(shape) if len(shape) <= LONGEST else None
            return term and term(_Scope(self, numbers, line))
        except (RecursionError, IndexError):
            return None


class _Scope(NamedTuple):
    folder: Folder
    numbers: list[Any]
    line: int


_Term = Callable[[_Scope], Any]


@lru_cache(4096)
def _parsed(text: str) -> _Term | None:
    text = _RESPELT.sub(lambda found: f"{found[1]}__" if found[1] else "^" if found[2] else "", text.strip())
    if re.search(r"\b\d++\.?(?![eE][-+]?\d)[A-Za-z_]|\\", text):  # Python would warn of these
        return None
    try:
        return _term(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        return None


def _term(node: ast.expr) -> _Term:
    match node:
        case ast.Name(name) if taken := _TAKEN.fullmatch(name):
            index = int(taken[1])
            return lambda scope: scope.numbers[index]
        case ast.Name(name):
            name = name.removesuffix("__")
            return lambda scope: scope.folder.variable(name, scope.line)
        case ast.Constant(bool() | str() | int() | float() as given):
            constant = given if isinstance(given, bool | str) else bounded(float(given))
            return lambda _: constant
        case ast.Call(ast.Name() | ast.Attribute(ast.Name()) as function, arguments, keywords):
            name = ".".join(part.removesuffix("__") for part in ast.unparse(function).split("."))
            given_terms = [*map(_term, arguments)]
            named = [(str(word.arg).removesuffix("__"), _term(word.value)) for word in keywords]
            return lambda scope: scope.folder.call(
                name,
                [term(scope) for term in given_terms],
                {key: term(scope) for key, term in named} if named else {},
                scope.line,
            )
        case ast.Subscript(ast.Name("p"), ast.Tuple(parts)):
            items = _list(parts)
            return lambda scope: _pose(items(scope), scope.line)
        case ast.List(parts):
            return _list(parts)
        case ast.Subscript(whole, indices):
            return _operation(_item, whole, *(indices.elts if isinstance(indices, ast.Tuple) else [indices]))
        case ast.Attribute(whole, name):
            owner = _term(whole)  # for the calls in it
            return lambda scope: (owner(scope), Unknown(f"the field {name[:40]}", scope.line))[1]
        case ast.BoolOp(kind, parts):
            truths = _list(parts)
            return lambda scope: _logic(truths(scope), isinstance(kind, ast.Or), scope.line)
        case ast.BinOp(left, ast.BitXor(), right):
            return _operation(operator.xor, left, right)
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if type(sign) in _OPERATORS:
            return _operation(partial(_arithmetic, _OPERATORS[type(sign)]), left, right)
        case ast.UnaryOp(prefix, operand) if type(prefix) in _OPERATORS:
            return _operation(_OPERATORS[type(prefix)], operand)
    raise SyntaxError


def _list(parts: list[ast.expr]) -> _Term:
    terms = [*map(_term, parts)]
    if len(parts) == 1 and isinstance(parts[0], ast.Name) and _TAKEN.fullmatch(parts[0].id):
        return lambda scope: taken if is_list(taken := terms[0](scope)) else (taken,)
    return lambda scope: tuple(term(scope) for term in terms)


def _operation(function: Callable[..., Any], *parts: ast.expr) -> _Term:
    terms = [*map(_term, parts)]
    return lambda scope: applied(function, [term(scope) for term in terms], {}, scope.line)


def applied(function: Callable[..., Any], values: list[Any], named: dict[str, Any], line: int) -> Any:
    """The result of a function of constants. It is not known if one of the values is not, or does not suit it."""
    for value in (*values, *named.values()):
        if type(value) is Unknown:
            return value
    try:
        result = function(*values, **named)
        return result if function is _item else bounded(result)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return Unknown(f"a calculation that fails with {shown(', '.join(map(_brief, values)))}", line)


def _brief(value: object) -> str:
    return "a list" if isinstance(value, tuple) else str(value)


def _pose(items: tuple[Any, ...], line: int) -> Pose | Unknown:
    if [*map(type, items)] == [float] * 6:
        return Pose(items)
    return next((item for item in items if type(item) is Unknown), Unknown("a pose that is not six numbers", line))


def _item(whole: Any, *indices: float) -> Any:
    for index in indices:
        if index < 0 or index % 1 or not (is_list(whole) or isinstance(whole, Pose)):
            raise IndexError
        whole = whole[int(index)]
    return whole


def _logic(truths: tuple[Any, ...], decisive: bool, line: int) -> Any:
    """Of `or`, for which True is decisive whatever the others are; or of `and`."""
    if any(truth is decisive for truth in truths):
        return decisive
    others = (
        truth if type(truth) is Unknown else Unknown("a value that is no truth", line)
        for truth in truths
        if type(truth) is not bool
    )
    return next(others, not decisive)


def _arithmetic(function: Callable[..., Any], left: Any, right: Any) -> Any:
    """Lists of numbers go by their items. Texts and poses can only be compared."""
    items = [part for side in (left, right) for part in (side if isinstance(side, tuple) else (side,))]
    if function in (operator.eq, operator.ne) and not any(isinstance(part, tuple) for part in items):
        return function(left, right)
    if isinstance(left, Pose) or isinstance(right, Pose) or not all(isinstance(part, float | bool) for part in items):
        raise TypeError
    if is_list(left) or is_list(right):
        size = len(left if is_list(left) else right)
        sides = (side if is_list(side) else (side,) * size for side in (left, right))
        return tuple(function(*pair) for pair in zip(*sides, strict=True))
    return function(float(left), float(right))
