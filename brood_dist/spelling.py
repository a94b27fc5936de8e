"""Name an option in a message as its reader would write it: as an argument, or as a flag."""

import csv
import io
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_FLAGS = {"store": "output"}  # those that are not named after their argument

_is_command = False  # of the whole process, since a command's threads have messages too


@contextmanager
def as_flags() -> Iterator[None]:
    global _is_command
    before, _is_command = _is_command, True
    try:
        yield
    finally:
        _is_command = before


def is_command() -> bool:
    return _is_command


def spelled(option: str, value: Any = None) -> str:
    """With its value, if it is given one. `curves_columns` is the names that `curves` takes."""
    if not _is_command:
        return option.removesuffix("_columns") + ("" if value is None else f"={value!r}")
    flag = _FLAGS.get(option, option).replace("_", "-")
    if isinstance(value, dict):  # of lists, by column
        pairs = (f"{column}={_as_csv(marks)}" for column, marks in value.items())
        return " ".join(_with_word(f"{flag}-in", pair) for pair in pairs)
    if value is None or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    return _with_word(flag, _as_csv(value) if isinstance(value, list) else str(value))


def _with_word(flag: str, word: str) -> str:
    return f"--{flag}{'=' if word.startswith('-') else ' '}{shlex.quote(word)}"


def _as_csv(names: Sequence[str]) -> str:
    line, is_plain = io.StringIO(), all(name == name.strip() for name in names)
    csv.writer(line, quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL).writerow(names)
    return line.getvalue().removesuffix("\r\n")
