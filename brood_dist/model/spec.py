"""What is modelled. Together with the rows, it determines the score."""

import dataclasses
import functools
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, from_arrays, read_only, to_arrays
from brood_dist.data.time.window import Window
from brood_dist.model.environments.changes import Changes, Environments
from brood_dist.model.factors.em import Equations
from brood_dist.model.observations import Observations
from brood_dist.model.treatment import Treatment
from brood_dist.options.modelling import ScoreOptions


class Choice(StrEnum):
    """A part of the model that has yet to be fitted to the rows."""

    ANY_CURVES = "any curves"  # as many as help, for each number that may have some
    NAMED_CURVES = "named curves"  # the same, but at least two for each
    FACTOR_COUNT = "factor count"  # and their loadings
    LOADINGS = "loadings"  # of a given number of factors


CURVE_CHOICES = (Choice.ANY_CURVES, Choice.NAMED_CURVES)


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
    adjusted: tuple[tuple[str, Treatment], ...] = ()  # the covariates, after any environments
    factors: int = 0
    factor_evidence: tuple[float, ...] = ()  # [count]: in nats against none, if that was chosen
    environments: Environments | None = None
    effective_rows: float | None = None  # as evidence for links, if they are discounted
    worth: float = 1.0  # the share of the rows that is independent information, for results too
    link_gains: tuple[tuple[int, int, float], ...] = ()  # nats added to the log prior of a link
    open_choices: tuple[Choice, ...] = ()
    free: tuple[str, ...] = ()  # what the run has yet to choose, mostly by the options' names
    spare: tuple[tuple[str, Treatment], ...] = ()  # unused columns that it may adjust for
    chosen: Mapping[str, Any] | None = None  # what it chose, as JSON. None for a plain run
    estimates: Estimates = field(default=Estimates(), compare=False)

    def __post_init__(self) -> None:
        read_only(self.estimates)

    @property
    def score(self) -> str:
        return self.options.score

    @functools.cached_property
    def window(self) -> Window:
        return Window.of_nodes(self.names, self.lags, self.static)

    @property
    def covariates(self) -> dict[str, Treatment]:
        return dict(self.adjusted)

    @property
    def environment_labels(self) -> tuple[str, ...]:
        """The reference comes first."""
        return self.adjusted[0][1].levels if self.environments else ()

    @property
    def other_covariates(self) -> dict[str, Treatment]:
        """The covariates without the environments."""
        return dict(self.adjusted[bool(self.environments) :])

    @property
    def changes(self) -> Changes:
        return Changes(max(0, len(self.environment_labels) - 1), self.score != "bdeu")

    @property
    def nodes(self) -> int:
        """Of the graphs that are sampled."""
        return len(self.names) + self.changes.nodes

    @property
    def choices(self) -> Mapping[str, Any]:
        return self.chosen or {}

    @property
    def has_curves(self) -> bool:
        return any(own.curves for own in self.treatments)

    @property
    def has_holes(self) -> bool:
        """Whether missing cells are sampled."""
        return any(own.missing for own in self.treatments)

    @property
    def is_open(self) -> bool:
        return bool(self.open_choices or self.free)

    def power(self, rows: Observations) -> float:
        """The power to which the score raises the likelihood of these rows."""
        return min(1.0, (self.effective_rows or np.inf) / rows.size)

    def plain(self) -> "ModelSpec":
        """The same model with no factors, no discount, and no curves on its variables."""
        straight = tuple(own._replace(curves=0, steps=()) for own in self.treatments)
        kept = self.options, self.lags, self.static, self.adjusted
        return ModelSpec(
            self.names, straight, *kept, environments=self.environments, chosen=self.chosen
        )

    def with_treatments(self, changed: Mapping[int, Treatment]) -> "ModelSpec":
        every = (changed.get(node, own) for node, own in enumerate(self.treatments))
        return dataclasses.replace(self, treatments=tuple(every))

    def with_curves_of(self, other: "ModelSpec") -> "ModelSpec":
        """`other` was fitted to some of the rows, which may lack some levels."""
        pairs = zip(self.treatments, other.treatments, strict=True)
        own = tuple(old if old.steps else old._replace(curves=new.curves) for old, new in pairs)
        return dataclasses.replace(self, treatments=own, estimates=other.estimates)

    def with_loadings_open(self) -> "ModelSpec":
        """Loadings belong to the rows and columns that they were fitted on. Curves carry over."""
        choices = (Choice.LOADINGS,) * (self.factors > 0)
        estimates = Estimates(self.estimates.curve_mixes)
        return dataclasses.replace(self, open_choices=choices, estimates=estimates)

    def noting(self, **chosen: Any) -> "ModelSpec":
        return dataclasses.replace(self, chosen={**self.choices, **chosen})

    def transformed(self, rows: Observations) -> Observations:
        """The rows with their outliers pulled in, and with logs where the treatments have them."""
        return rows._replace(
            values=_transformed(rows.values, self.treatments),
            covariates=_transformed(rows.covariates, self.covariates.values()),
        )

    def for_transformed(self) -> "ModelSpec":
        """The same model, for rows that `transformed` has already been through."""
        return dataclasses.replace(
            self,
            treatments=tuple(own._replace(is_logged=False, bounds=()) for own in self.treatments),
            adjusted=tuple((name, own._replace(is_logged=False)) for name, own in self.adjusted),
        )

    def to_json(self) -> str:
        """Everything but the estimates."""
        fields = {
            own.name: getattr(self, own.name) for own in dataclasses.fields(self) if own.compare
        }
        fields["treatments"] = [own._asdict() for own in self.treatments]
        for name in ("adjusted", "spare"):
            fields[name] = {column: own._asdict() for column, own in fields[name]}
        return json.dumps(fields | {"options": dataclasses.asdict(self.options)})

    @classmethod
    @functools.lru_cache(4)  # every result asks for it, many times
    def from_json(cls, text: str) -> "ModelSpec":
        fields = {name: _tuples(value) for name, value in json.loads(text).items()}
        fields["treatments"] = tuple(map(Treatment.of, fields["treatments"]))
        fields["options"] = ScoreOptions.among(fields["options"])
        fields["environments"] = (own := fields.get("environments")) and Environments(*own)
        fields["open_choices"] = tuple(map(Choice, fields["open_choices"]))
        for name in ("adjusted", "spare"):
            fields[name] = tuple(
                (column, Treatment.of(own)) for column, own in fields[name].items()
            )
        return cls(**fields)

    def to_arrays(self) -> Arrays:
        return {"json": np.array(self.to_json()), **to_arrays(self.estimates)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ModelSpec":
        spec = cls.from_json(arrays["json"].item())
        return dataclasses.replace(spec, estimates=from_arrays(Estimates, arrays))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _transformed(values: Floats, treatments: Iterable[Treatment]) -> Floats:
    changed = [(at, own) for at, own in enumerate(treatments) if own.is_logged or own.bounds]
    values = values.copy() if changed else values
    for at, own in changed:
        column = (
            np.clip(values[:, at], own.bounds[0], own.bounds[1]) if own.bounds else values[:, at]
        )
        values[:, at] = own.logged(column)
    return values
