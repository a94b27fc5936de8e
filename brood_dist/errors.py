"""Errors and warnings that are meant for users."""

import os
import sys
import traceback
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_IS_QUIET = ContextVar("is_quiet", default=False)
_HEARD = ContextVar[list[str] | None]("heard", default=None)
_PACKAGE = f"{Path(__file__).parent}{os.sep}"


class BroodError(Exception):
    """A failure that the message explains. The command line shows it without a traceback."""


class InputError(BroodError, ValueError):
    """Data or settings that cannot be used."""


class StoreError(BroodError):
    """A store that cannot be read or written."""


class DamageError(StoreError):
    """A file of a store that is not as it was written."""

    def __init__(self, store: str, key: str, problem: str, advice: str = "") -> None:
        super().__init__(store, key, problem, advice)
        self.store, self.key, self.problem = store, key, problem
        self._advice = advice or "Nothing else is lost: resume computes the file again"

    def __str__(self) -> str:
        return f"{self.key} in {self.store} {self.problem}. {self._advice}"


class BroodWarning(UserWarning):
    """Something about the data or the run that affects how far the result can be trusted."""


class ConvergenceWarning(BroodWarning):
    """The chains have not converged."""


def warn(message: str, category: type[BroodWarning] = BroodWarning) -> None:
    """It points at the line from which the package was called."""
    if _IS_QUIET.get():
        return
    if (heard := _HEARD.get()) is not None:
        heard.append(message)
    frames = enumerate(traceback.walk_stack(sys._getframe()), 1)
    own = [level for level, (frame, _) in frames if frame.f_code.co_filename.startswith(_PACKAGE)]
    warnings.warn(message, category, stacklevel=max(own, default=1) + 1)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """What `warn` says in this thread, whatever the filters then do with it."""
    heard: list[str] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence `warn` in this thread. Python's own filters are shared by all threads."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def listed(items: Iterable[object], most: int = 6) -> str:
    """Join items for a one-line message, counting those that do not fit."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quoted(names: Iterable[object]) -> str:
    return listed(repr(str(name)) for name in names)


def require_choice(option: str, value: object, choices: Iterable[object]) -> None:
    valid = list(choices)
    if not any(type(value) is type(choice) and value == choice for choice in valid):
        raise InputError(f"{option} must be one of {', '.join(map(repr, valid))}; got {value!r}")


def require_known(
    given: Iterable[str], names: Iterable[str], what: str, holder: str = "the data do"
) -> None:
    known = set(names)
    if unknown := [name for name in dict.fromkeys(given) if name not in known]:
        folded = {str(name).casefold() for name in unknown}
        near = sorted(name for name in known if str(name).casefold() in folded)
        hint = f". Did you mean {quoted(near)}?" if near else ""
        raise InputError(f"{what} names variables that {holder} not have: {quoted(unknown)}{hint}")


def refuse(names: Collection[str], problem: str, advice: str) -> None:
    if len(names):
        raise InputError(f"these columns {problem}: {quoted(names)}; {advice}")
