"""What was done to the data as they were read. A note needs no action, so it is no warning."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from brood_dist.errors import listed

Notes = Mapping[str, Sequence[str]]  # what was done, and to which columns. A note may name none

_TAKEN = ContextVar[dict[str, list[str]] | None]("taken", default=None)
_MOST_NAMED = 12


def note(text: str, columns: Iterable[object] | None = None) -> None:
    """Nothing is noted if `columns` is empty. The text must not hold a path or a row's cells."""
    names = [] if columns is None else list(map(str, columns))
    if (taken := _TAKEN.get()) is not None and (names or columns is None):
        taken.setdefault(text, []).extend(names)


def forget(columns: Collection[str]) -> None:
    """Drop the notes on columns that turn out not to be used."""
    taken, gone = _TAKEN.get() or {}, set(columns)
    for text in [text for text, names in taken.items() if names]:
        taken[text] = [name for name in taken[text] if name not in gone]
        if not taken[text]:
            del taken[text]


@contextmanager
def taking_notes() -> Iterator[Notes]:
    taken: dict[str, list[str]] = {}
    token = _TAKEN.set(taken)
    try:
        yield taken
    finally:
        _TAKEN.reset(token)
        taken.update({text: list(dict.fromkeys(names)) for text, names in taken.items()})


def lines_of(notes: Notes) -> list[str]:
    return [
        f"{text}: {listed(map(repr, names), _MOST_NAMED)}" if names else text
        for text, names in notes.items()
    ]
