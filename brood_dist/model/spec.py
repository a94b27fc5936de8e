"""What is modelled. Together with the rows, it determines the score."""

import dataclasses
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, from_arrays, read_only, to_arrays
from brood_dist.data.time.window import Window
from brood_dist.model.factors.em import Equations
from brood_dist.model.observations import Observations
from brood_dist.model.treatment import Treatment
from brood_dist.options.modelling import ScoreOptions


class Choice(StrEnum):
    """A part of the model that has yet to be chosen from the rows."""

    ANY_CURVES = "any curves"  # as many as help, for each number that may have some
    NAMED_CURVES = "named curves"  # the same, but at least two for each
    FACTOR_COUNT = "factor count"  # and their loadings
    LOADINGS = "loadings"  # of a given number of factors


class Estimates(NamedTuple):
    """The parameters that are fitted once, before sampling, and then held fixed."""

    curve_mixes: Floats = np.zeros((0, 0, 0))  # [node, shape, curve], padded with zeros
    factor_equations: Equations = Equations(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))


@dataclass(frozen=True)
class ModelSpec:
    names: tuple[str, ...]  # of the nodes: the variables, and then their lagged copies
    treatments: tuple[Treatment, ...]  # [node]: its kind, its transform and its number of curves
    options: ScoreOptions
    lags: int = 0
    static: tuple[str, ...] = ()  # variables that are fixed within each series
    adjusted: tuple[tuple[str, Treatment], ...] = ()  # the covariates
    factors: int = 0
    factor_evidence: tuple[float, ...] = ()  # [count]: in nats against none, if that was chosen
    open_choice: Choice | None = None
    estimates: Estimates = field(default=Estimates(), compare=False)

    def __post_init__(self) -> None:
        read_only(self.estimates)

    @property
    def score(self) -> str:
        return self.options.score

    @property
    def window(self) -> Window:
        return Window.of_nodes(self.names, self.lags, self.static)

    @property
    def covariates(self) -> dict[str, Treatment]:
        return dict(self.adjusted)

    @property
    def has_curves(self) -> bool:
        return any(own.curves for own in self.treatments)

    @property
    def has_holes(self) -> bool:
        """Whether missing cells are sampled."""
        return any(own.missing for own in self.treatments)

    def plain(self) -> "ModelSpec":
        """The same model with no factors, and with no curves on its variables."""
        straight = tuple(own._replace(curves=0) for own in self.treatments)
        return ModelSpec(self.names, straight, self.options, self.lags, self.static, self.adjusted)

    def logged(self, rows: Observations) -> Observations:
        """The rows with logs in the place of the variables and covariates that have them."""
        return rows._replace(
            values=_logged(rows.values, self.treatments),
            covariates=_logged(rows.covariates, self.covariates.values()),
        )

    def without_logs(self) -> "ModelSpec":
        """The same model, for rows that `logged` has already transformed."""
        return dataclasses.replace(
            self,
            treatments=tuple(own._replace(is_logged=False) for own in self.treatments),
            adjusted=tuple((name, own._replace(is_logged=False)) for name, own in self.adjusted),
        )

    def to_json(self) -> str:
        """Everything but the estimates."""
        fields = {name: value for name, value in vars(self).items() if name != "estimates"}
        fields["treatments"] = [own._asdict() for own in self.treatments]
        fields["adjusted"] = {name: own._asdict() for name, own in self.adjusted}
        return json.dumps(fields | {"options": dataclasses.asdict(self.options)})

    @classmethod
    def from_json(cls, text: str) -> "ModelSpec":
        fields = json.loads(text)
        return cls(
            tuple(fields["names"]),
            tuple(map(Treatment.of, fields["treatments"])),
            ScoreOptions.among(fields["options"]),
            fields["lags"],
            tuple(fields["static"]),
            tuple((name, Treatment.of(own)) for name, own in fields["adjusted"].items()),
            fields["factors"],
            tuple(fields["factor_evidence"]),
            fields["open_choice"] and Choice(fields["open_choice"]),
        )

    def to_arrays(self) -> Arrays:
        return {"json": np.array(self.to_json()), **to_arrays(self.estimates)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ModelSpec":
        spec = cls.from_json(arrays["json"].item())
        return dataclasses.replace(spec, estimates=from_arrays(Estimates, arrays))


def _logged(values: Floats, treatments: Iterable[Treatment]) -> Floats:
    if columns := [at for at, own in enumerate(treatments) if own.is_logged]:
        values = values.copy()
        values[:, columns] = np.log(values[:, columns])
    return values
