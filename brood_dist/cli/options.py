"""Flags made from declared options. One that is not given takes the option's default."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import click

from brood_dist.options.catalogue import SAMPLE_OPTIONS, shown_default
from brood_dist.options.declaration import EVERY_COLUMN, Group, Option
from brood_dist.spelling import as_flags, spelled

F = TypeVar("F", bound=Callable[..., Any])

_NAMES = {option.name for option in SAMPLE_OPTIONS}
_LIST = " Write a,b,c, and quote a name with a comma as in CSV."
_MARKS_OF_ALL = (
    "Further marks of a missing value, such as -200. Give '' to say that no number stands for a "
    "missing value."
)
_MARKS_OF_ONE = (
    "Marks of a missing value in one column, as in age=98,99. Write age= if all its values are "
    "real. Repeat the option for further columns."
)


class _Flag(click.Option):
    def __init__(self, *arguments: Any, section: str, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.section = section


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", Group.COMMON.value), []).append(
                    record
                )
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def split_names(context: Any, parameter: Any, values: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for row in csv.reader(values, skipinitialspace=True) for name in row)


def _marks_of_all(context: Any, parameter: Any, values: tuple[str, ...]) -> dict[str, Any] | None:
    return {EVERY_COLUMN: split_names(context, parameter, values)} if values else None


def _marks_by_column(
    context: Any, parameter: Any, values: tuple[str, ...]
) -> dict[str, Any] | None:
    found: dict[str, list[str]] = {}
    for value in values:
        column, sign, marks = value.rpartition("=")  # a column's name may hold the sign too
        if not sign:
            raise click.BadParameter(f"write COLUMN=A,B, or COLUMN= for no code; got {value!r}")
        found.setdefault(column, []).extend(split_names(context, parameter, (marks,)))
    return found or None


def _with_flags(text: str) -> str:
    """An option's help is written for Python, and may name other options."""

    def flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        return spelled(name, value) if name in _NAMES and (value or "_" in name) else found[0]

    with as_flags():
        return re.sub(r"(\w+)(?:='(\w+)')?", flag, text)


def _flags_of(option: Option) -> Iterator[tuple[list[str], dict[str, Any]]]:
    dashed, word = option.name.replace("_", "-"), option.kind.word
    listed = {"multiple": True, "callback": split_names, "metavar": "A,B"}
    if option.name == "store":
        yield ["-o", "--output", "store"], {"required": True, "metavar": "RUN"}
    elif word is tuple:
        yield [f"--{dashed}"], listed | {"help": option.help + _LIST * (option.name == "columns")}
    elif word is dict:
        yield [f"--{dashed}"], listed | {"callback": _marks_of_all, "help": _MARKS_OF_ALL}
        by_column = {"callback": _marks_by_column, "metavar": "COLUMN=A,B", "help": _MARKS_OF_ONE}
        yield [f"--{dashed}-in"], listed | by_column
    elif word in (bool, list):
        yield [f"--{dashed}/--no-{dashed}"], {"default": None}
    else:
        kind = click.Choice(option.kind.choices) if option.kind.choices else word
        default = shown_default(option).replace("'", "")
        shown = "" if option.default is None else f"  [default: {default}]"
        yield [f"--{dashed}"], {"type": kind, "help": option.help + shown}
    if word is list:
        yield [f"--{dashed}-columns"], listed | {"help": f"--{dashed} for these variables only."}


def flags(options: Sequence[Option]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        made = [(option, *flag) for option in options for flag in _flags_of(option)]
        for option, names, details in reversed(made):
            text = _with_flags(details.get("help", option.help))
            details = details | {"help": text, "section": option.group.value}
            command = click.option(*names, cls=_Flag, **details)(command)
        return command

    return decorate


def given(values: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as options. --log-columns is a value of `log`."""
    found = {name: value for name, value in values.items() if value not in (None, ())}
    if by_column := found.pop("na_values_in", None):
        found["na_values"] = found.get("na_values", {}) | by_column
    for name in [name for name in found if name.endswith("_columns")]:
        names, switch = found.pop(name), name.removesuffix("_columns")
        found[switch] = found.get(switch) or names
    return found
