"""All the options of `sample`, for its docstring and its command."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from brood_dist.options.declaration import ALL_OR_NAMES, Checked, Group, Option, options_of
from brood_dist.options.modelling import CHOSEN_UNLESS_GIVEN, Modelling
from brood_dist.options.placement import Destination, Placement
from brood_dist.options.reading import Reading
from brood_dist.options.settings import EXPLICIT_KERNELS, STARTS, Graphs, Settings

F = TypeVar("F", bound=Callable[..., Any])

_HOLDERS: tuple[type[Checked], ...] = (Destination, Reading, Modelling, Graphs, Settings, Placement)
_BY_NAME = {option.name: option for option in options_of(*_HOLDERS)}
SAMPLE_OPTIONS = [o for group in Group for o in _BY_NAME.values() if o.group is group]


class Request(NamedTuple):
    destination: Destination
    reading: Reading
    modelling: Modelling
    graphs: Graphs
    settings: Settings
    placement: Placement
    start: Any  # a graph, if `settings.start` is "given"
    not_given: frozenset[str]  # of the options that the run may choose

    @property
    def is_auto(self) -> bool:
        return self.modelling.model == "auto" and self.settings.kernel not in EXPLICIT_KERNELS


def request_of(options: dict[str, Any]) -> Request:
    """Check the options, and hand each to its holder."""
    start, options = options.get("start", "search"), dict(options)
    if not (isinstance(start, str) and start in STARTS):
        options["start"] = "given"
    assert options.keys() <= _BY_NAME.keys(), f"undeclared options: {options.keys() - _BY_NAME}"
    not_given = frozenset(name for name in CHOSEN_UNLESS_GIVEN if options.get(name) is None)
    given = {name: value for name, value in options.items() if name not in not_given}
    return Request._make([*(holder.among(given) for holder in _HOLDERS), start, not_given])


def shown_default(option: Option) -> str:
    if option.name not in CHOSEN_UNLESS_GIVEN or option.default is None:
        return repr(option.default)
    return f"{option.default!r}, unless the run chooses otherwise"


def _entry(option: Option, function: Callable[..., Any]) -> str:
    annotation = function.__annotations__[option.name]
    kind = getattr(annotation, "__name__", str(annotation)).replace("collections.abc.", "")
    if option.kind.choices not in ((), (True, False)):
        kind = "{" + ", ".join(map(repr, option.kind.choices)) + "}"
    words = option.help + " Give True for all, or a list of names." * (option.kind is ALL_OR_NAMES)
    text = textwrap.fill(words, 96, initial_indent=" " * 4, subsequent_indent=" " * 4)
    return f"{option.name} : {kind}, default {shown_default(option)}\n{text}"


def documenting_options(function: F) -> F:
    """Put the options, group by group, where the docstring says {options}."""
    groups = [
        f"{group.value}\n{'-' * len(group.value)}\n"
        + "\n".join(_entry(o, function) for o in SAMPLE_OPTIONS if o.group is group)
        for group in Group
    ]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
        "{options}", "\n\n".join(groups)
    )
    return function
