"""Checks of arguments, so that a mistake in a call raises at once and in the same words."""

import math
from collections.abc import Collection
from numbers import Integral, Real


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def whole_number(name: str, value: object, *, minimum: int = 0) -> int:
    """Return `value` if it is an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def positive(name: str, value: object) -> float:
    """Return `value` if it is a finite number above zero."""
    if not _as_number(value) > 0:
        raise ValueError(f"{name} must be a number above zero; got {value!r}.")
    return _as_number(value)


def non_negative(name: str, value: object) -> float:
    """Return `value` if it is a finite number, zero or above."""
    if not _as_number(value) >= 0:
        raise ValueError(f"{name} must be a number, zero or above; got {value!r}.")
    return _as_number(value)


def _as_number(value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    return math.nan
