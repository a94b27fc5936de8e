"""How data are to be read. `sample` documents each option."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from brood_dist.errors import require_choice
from brood_dist.settings import require_whole

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Reading:
    columns: Names = None
    drop: Names = None
    transpose: bool = False
    log: bool | Names = False
    dropna: bool = False
    na_values: Any = None
    covariance_rows: int | None = None
    interventions: Any = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        require_choice("decimal", self.decimal, (None, ".", ","))
        require_choice("transpose", self.transpose, (True, False))
        require_choice("dropna", self.dropna, (True, False))
        if self.covariance_rows is not None:
            require_whole("covariance_rows", self.covariance_rows, 1)


def as_names(names: Any) -> list[str]:
    if names is None:
        return []
    return [str(names)] if isinstance(names, str | int) else [str(name) for name in names]
