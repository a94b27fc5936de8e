"""Where chains run and where their draws go. None of it changes a draw."""

from dataclasses import dataclass
from typing import Any

from brood_dist.errors import InputError
from brood_dist.options.declaration import TEXT, Checked, Group, Kind, choice, option, whole
from brood_dist.spelling import spelled


@dataclass(frozen=True)
class Placement(Checked):
    backend: str = option(
        "auto",
        choice("auto", "threads", "ray"),
        Group.PLACEMENT,
        "Where the chains run. 'auto' uses Ray if an address is given, RAY_ADDRESS is set or Ray "
        "is running, and threads otherwise.",
    )
    address: str | None = option(None, TEXT, Group.PLACEMENT, "The Ray cluster to join.")
    workers: int | None = option(
        None,
        whole(1),
        Group.PLACEMENT,
        "The most threads to use, or on Ray the number of CPUs to ask for.",
    )
    progress: bool | None = option(
        None,
        Kind(bool),
        Group.PLACEMENT,
        "Show progress bars. By default they appear in a terminal or a notebook.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.address and self.backend == "threads":
            raise InputError(
                f"{spelled('address')} names a Ray cluster, so it cannot go with "
                f"{spelled('backend', 'threads')}"
            )


@dataclass(frozen=True)
class Destination(Checked):
    store: Any = option(
        None,
        TEXT,
        Group.COMMON,
        "The folder or s3:// address in which to store the run. In Python it may be left out, "
        "and the run is then kept in memory.",
    )
    overwrite: bool = option(
        False, Kind(bool), Group.PLACEMENT, "Replace a run that is already in the store."
    )
