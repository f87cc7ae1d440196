"""One declaration for each parameter drives validation, repr, presets, the CLI and the VST3 bridge."""

import difflib
import math
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlevel = 2


def shown(value: object) -> str:
    """Return a repr that is short enough for an error message."""
    return _SHORT.repr(value)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a hint for a misspelt name: the nearest known one, or else all of them."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    return f"choose from {', '.join(by_folded.values())}" if by_folded else "there are none to choose from"


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """What a setting may hold. A default of None also allows None.

    A `fixed` parameter shapes the processor (its latency, say), so a change applies at the next reset.
    """

    default: Any
    help: str
    unit: str = ""
    fixed: bool = False

    @property
    def allowed(self) -> str:
        """The values allowed, in words that follow "must be"."""
        raise NotImplementedError

    def convert(self, value: Any) -> Any:
        """Return `value` as it is stored, or raise TypeError or ValueError with an optional hint."""
        raise NotImplementedError

    def portable(self, value: Any) -> Any:
        """Return `value` in a form that pickles and deep-copies, and that `restored` takes back."""
        return value

    def restored(self, portable: Any) -> Any:
        return portable

    def effects_in(self, value: Any) -> list[Any]:
        """Return the effects that `value` holds."""
        return []

    def check(self, name: str, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        try:
            return self.convert(value)
        except (TypeError, ValueError, OverflowError) as error:
            hint = f"; {error}" if error.args else ""
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"{name} must be {self.allowed}, not {shown(value)}{hint}") from None


def pairs_in(value: Any, most: int) -> list[tuple[Any, Any]]:
    """Return the rows of a list or array of pairs, for a `Parameter` to convert."""
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rows, list | tuple):
        raise TypeError
    if len(rows) > most:
        raise ValueError(f"there may be at most {most}")
    for row in rows:
        if not (isinstance(row, list | tuple | np.ndarray) and len(row) == 2):
            raise TypeError(f"{shown(row)} is not a pair of numbers")
    return list(rows)


@dataclass(frozen=True, kw_only=True)
class Number(Parameter):
    low: float
    high: float

    @property
    def span(self) -> str:
        if math.isinf(self.high):
            bound = "" if math.isinf(self.low) else f"of at least {self.low:g} "
            return f"{bound}{self.unit}".strip() if bound or not self.unit else f"in {self.unit}"
        return f"from {self.low:g} to {self.high:g} {self.unit}".strip()

    @property
    def allowed(self) -> str:
        return f"a number {self.span}".strip()

    def convert(self, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError
        if not (self.low <= float(value) <= self.high and abs(float(value)) <= _LARGEST_FLOAT32):
            raise ValueError
        return float(value)


class Integer(Number):
    @property
    def allowed(self) -> str:
        return f"a whole number {self.span}"

    def convert(self, value: Any) -> Any:
        if not super().convert(value).is_integer():
            raise ValueError
        return int(value)


@dataclass(frozen=True, kw_only=True)
class Numbers(Number):
    lengths: Sequence[int]

    @property
    def allowed(self) -> str:
        many = len(self.lengths) > 3
        count = f"{self.lengths[0]} to {self.lengths[-1]}" if many else " or ".join(map(str, self.lengths))
        return f"a list of {count} numbers {self.span}"

    def convert(self, value: Any) -> Any:
        if not isinstance(value, list | tuple | np.ndarray):
            raise TypeError
        if len(value) not in self.lengths:
            raise ValueError
        return tuple(Number.convert(self, item) for item in value)


class Flag(Parameter):
    @property
    def allowed(self) -> str:
        return "true or false"

    def convert(self, value: Any) -> Any:
        if not isinstance(value, bool | np.bool_):
            raise TypeError
        return bool(value)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    options: Sequence[str | int]

    @property
    def allowed(self) -> str:
        return f"one of {', '.join(map(repr, self.options))}"

    def convert(self, value: Any) -> Any:
        for option in self.options:
            if str(option).casefold() == str(value).casefold():
                return option
        hint = suggestion(str(value), [option for option in self.options if isinstance(option, str)])
        raise ValueError(hint) if hint.endswith("?") else ValueError()


class Text(Parameter):
    @property
    def allowed(self) -> str:
        return "text"

    def convert(self, value: Any) -> Any:
        if not isinstance(value, str):
            raise TypeError
        return value


# The functions below return Any, so that a declaration can be annotated with the type of its value.


def number(
    *, default: float | None, low: float, high: float, help: str = "", unit: str = "", fixed: bool = False
) -> Any:
    """Declare a parameter that holds a number from `low` to `high`.

    Args:
        default: Its value unless one is given. None also lets None be set.
        low: The lowest value allowed.
        high: The highest value allowed.
        unit: Such as "dB", "ms" or "Hz", for help and errors.
        help: One sentence for `help()`.
        fixed: Whether a change waits for the next reset, as one that alters the latency must.

    Returns:
        The declaration, for the body of an `Effect`. Setting any other value raises TypeError or ValueError.

    Example:
        >>> class Mine(Effect):
        ...     gain_db: float = number(default=0.0, low=-24, high=24, unit="dB")
    """
    return Number(default=default, low=low, high=high, help=help, unit=unit, fixed=fixed)


def integer(
    *, default: int | None, low: int, high: int, help: str = "", unit: str = "", fixed: bool = False
) -> Any:
    """Declare a parameter that holds a whole number from `low` to `high`."""
    return Integer(default=default, low=low, high=high, help=help, unit=unit, fixed=fixed)


def numbers(
    *,
    default: Sequence[float] | None,
    low: float,
    high: float,
    lengths: Sequence[int],
    help: str = "",
    unit: str = "",
    fixed: bool = False,
) -> Any:
    """Declare a parameter that holds a tuple of numbers, of one of the given `lengths`."""
    return Numbers(default=default, low=low, high=high, lengths=lengths, help=help, unit=unit, fixed=fixed)


def flag(*, default: bool, help: str = "", fixed: bool = False) -> Any:
    """Declare a parameter that is True or False.

    Args:
        default: Its value unless one is given.
        help: One sentence for `help()`.
        fixed: Whether a change waits for the next reset, as one that alters the latency must.

    Returns:
        The declaration, for the body of an `Effect`. Setting any other value raises TypeError or ValueError.

    Example:
        >>> class Mine(Effect):
        ...     invert: bool = flag(default=False)
    """
    return Flag(default=default, help=help, fixed=fixed)


def choice(
    *, default: str | int | None, options: Sequence[str | int], help: str = "", fixed: bool = False
) -> Any:
    """Declare a parameter that holds one of `options`, written in any letter case.

    Args:
        default: Its value unless one is given. None also lets None be set.
        options: The words or whole numbers allowed.
        help: One sentence for `help()`.
        fixed: Whether a change waits for the next reset, as one that alters the latency must.

    Returns:
        The declaration, for the body of an `Effect`. Setting any other value raises TypeError or ValueError.

    Example:
        >>> class Mine(Effect):
        ...     curve: str = choice(default="soft", options=["soft", "hard"])
    """
    return Choice(default=default, options=tuple(options), help=help, fixed=fixed)


def text(*, default: str | None, help: str = "") -> Any:
    """Declare a parameter that holds any text."""
    return Text(default=default, help=help)
