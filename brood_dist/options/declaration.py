"""An option is a field of a dataclass, with its default, its kind, its group and its help."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from enum import Enum
from typing import Any, NamedTuple, Self

from brood_dist.errors import InputError, require_choice
from brood_dist.spelling import spelled


class Group(Enum):
    """In the order in which they are shown."""

    COMMON = "Most often needed"
    FILE = "Reading the data"
    DESIGN = "Experiments, counts and time series"
    MODEL = "The model"
    PRIORS = "Priors"
    LENGTH = "The length of the run"
    PLACEMENT = "Where it runs"
    TUNING = "Tuning the sampler"
    PAPER = "The paper's kernels and search spaces"


class Kind(NamedTuple):
    """What values an option takes."""

    word: type  # what the command line turns a word into. A tuple is a list of names
    check: Callable[[str, Any], Any] = lambda name, value: value  # returns the value to keep
    choices: tuple[Any, ...] = ()


def whole(least: int) -> Kind:
    def check(name: str, value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
            raise InputError(
                f"{spelled(name)} must be a whole number of at least {least}; got {value!r}"
            )
        return int(value)

    return Kind(int, check)


def require_probability(name: str, value: Any) -> None:
    if not 0 <= number().check(name, value) <= 1:
        raise InputError(f"{name} must be from 0 to 1; got {value!r}")


def number(above: float = -math.inf) -> Kind:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not (
            isinstance(value, numbers.Real) and math.isfinite(value)
        ):
            raise InputError(f"{spelled(name)} must be a finite number; got {value!r}")
        if value <= above:
            raise InputError(f"{spelled(name)} must be above {above:g}; got {value!r}")
        return float(value)

    return Kind(float, check)


def choice(*choices: Any) -> Kind:
    def check(name: str, value: Any) -> Any:
        require_choice(spelled(name), value, choices)
        return value

    return Kind(bool if True in choices else str, check, choices)


def _whole_or_auto(name: str, value: Any) -> int | str:
    text = str(value) if isinstance(value, str | numbers.Integral) else ""
    if text != "auto" and not (text.isascii() and text.isdecimal() and len(text) < 10):
        raise InputError(
            f"{spelled(name)} must be a whole number of at least 0, or 'auto'; got {value!r}"
        )
    return text if text == "auto" else int(text)


def _number_or_auto(name: str, value: Any) -> float | str:
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return value if value == "auto" else number(3 - 1e-9).check(name, value)


def _marks_by_column(name: str, value: Any) -> dict[str, list[str]]:
    def texts(marks: Any) -> list[str]:
        if isinstance(marks, str | numbers.Real):
            marks = [] if marks is False else [marks]
        if not isinstance(marks, Iterable) or isinstance(marks, Mapping):
            raise InputError(
                f"{spelled(name)} must be a value, a list of values, or a mapping from columns to "
                f"such lists; got {value!r}"
            )
        return [str(mark).strip() for mark in marks]

    given = value if isinstance(value, Mapping) else {EVERY_COLUMN: value}
    return {str(column): texts(marks) for column, marks in given.items()}


EVERY_COLUMN = "*"

MARKS = Kind(dict, _marks_by_column)  # on the command line, a list and a --*-in for each column
NUMBER_OR_AUTO = Kind(str, _number_or_auto)
WHOLE_OR_AUTO = Kind(str, _whole_or_auto)
SWITCH = choice(True, False)
TEXT = Kind(str)
NAMES = Kind(tuple)
ALL_OR_NAMES = Kind(list)  # on the command line, a switch and a --*-columns


class Option(NamedTuple):
    name: str
    default: Any
    kind: Kind
    group: Group
    help: str
    needs: tuple[str, tuple[Any, ...]] | None  # another option, and the values that this one is for


def option(
    default: Any,
    kind: Kind,
    group: Group,
    help: str,
    needs: tuple[str, tuple[Any, ...]] | None = None,
) -> Any:
    return dataclasses.field(default=default, metadata={"option": (kind, group, help, needs)})


def options_of(*holders: Any) -> list[Option]:
    fields = (field for holder in holders for field in dataclasses.fields(holder))
    return [Option(field.name, field.default, *field.metadata["option"]) for field in fields]


@dataclasses.dataclass(frozen=True)
class Checked:
    """Values end up as plain Python ones, which JSON can hold."""

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """Built from its own fields, out of a mapping that may have others."""
        return cls(
            **{own.name: options[own.name] for own in options_of(cls) if own.name in options}
        )

    def __post_init__(self) -> None:
        for declared in options_of(self):
            value = getattr(self, declared.name)
            if hasattr(value, "item") and getattr(value, "ndim", 1) == 0:
                value = value.item()
            if value is not None or declared.default is not None:
                object.__setattr__(self, declared.name, declared.kind.check(declared.name, value))
        for declared in options_of(self):
            if declared.needs and getattr(self, declared.name) != declared.default:
                other, values = declared.needs
                if getattr(self, other) not in values:
                    named = " or ".join(
                        spelled(other, value) for value in values if value != "auto"
                    )
                    raise InputError(
                        f"{spelled(declared.name)} applies only with {named}, and "
                        f"{spelled(other)} is {getattr(self, other)!r}"
                    )
