"""Try a model: search for one graph under it, and check that graph against the rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.checks import findings as kinds
from brood_dist.checks.excerpt import Excerpt
from brood_dist.checks.findings import Finding
from brood_dist.checks.hidden import HiddenFactors
from brood_dist.checks.network import Graph
from brood_dist.checks.survey import Case, findings_given
from brood_dist.choose.model import fitted
from brood_dist.model.environments.prior import model_of
from brood_dist.model.factors.data import FactorData
from brood_dist.model.factors.fitted import Factors
from brood_dist.model.family import design_of, family_of
from brood_dist.model.gaussian.design import GaussianDesign
from brood_dist.model.observations import Observations
from brood_dist.model.prior import Prior
from brood_dist.model.spec import ModelSpec
from brood_dist.model.subsets import subset_of
from brood_dist.options.settings import Settings
from brood_dist.search.sketch import Sketch, sketch_of
from brood_dist.tasks import Mapper

_DENSE = 4  # parents, on average
_OF_ORDER = (kinds.ROW_BEFORE, kinds.SEASON, kinds.TREND)
# These blame one link or the prior, and not the form of an equation.
_OF_LINKS = (kinds.BARRED_LINK, kinds.IDLE_LINK, kinds.VANISHING_LINK)


class Trial(NamedTuple):
    spec: ModelSpec  # with its curves and factors fitted to the excerpt
    sketch: Sketch
    findings: list[Finding]

    @property
    def faults(self) -> list[Finding]:
        """The findings that blame the form of an equation.

        Without lags, the rows' order may be any sorting. BDeu can hold an exact function.
        """
        excused = {*_OF_LINKS, *(() if self.spec.lags else _OF_ORDER)}
        excused |= {kinds.DETERMINED} if family_of(self.spec.score).is_counted else set()
        return [own for own in self.findings if own.kind not in excused]

    def failing(self, *excused: str) -> int:
        """The number of variables with a fault of any other kind."""
        faults = (own for own in self.faults if own.kind not in excused)
        nodes = [node for own in faults for node in (own.node, *own.shared_with)]
        return len(set(self.spec.window.variable[nodes].tolist()))

    @property
    def misfit(self) -> float:
        return self.failing() / self.spec.window.present

    @property
    def is_dense(self) -> bool:
        return bool(len(self.sketch.edges.numbers()) > _DENSE * len(self.spec.names))

    @property
    def changes(self) -> int:
        """The number of times that an environment changes a variable."""
        found = self.sketch.changes
        return 0 if found is None else int(self.spec.changes.shares(found[None]).changed.sum())

    def of_kind(self, *wanted: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.kind in wanted]


class Trials:
    def __init__(self, excerpt: Excerpt, mapper: Mapper, settings: Settings) -> None:
        """The excerpt has no missing cells, and no transforms."""
        self.excerpt, self.mapper, self.settings = excerpt, mapper, settings
        self.limit = settings.memory_limit

    def scored(self, spec: ModelSpec) -> tuple[Observations, ModelSpec]:
        """The excerpt's ordinary rows, and the spec for them."""
        rows = self.excerpt.rows
        if rows.is_summary:
            return rows, spec
        counts = (np.arange(len(rows.values)) < self.excerpt.ordinary).astype(np.uint8)
        return subset_of(rows, spec, counts, np.random.default_rng(0))

    def fitted(self, spec: ModelSpec, prior: Prior) -> ModelSpec:
        if not spec.open_choices:
            return spec
        own = fitted(*self.scored(spec), prior, self.mapper, self.limit)
        return replace(own, treatments=spec.with_curves_of(own).treatments)

    def sketch(self, spec: ModelSpec, prior: Prior) -> Sketch:
        score = design_of(*self.scored(spec), self.limit).scoring().score
        return sketch_of(model_of(score, prior, spec, self.settings), spec.changes, self.mapper)

    def tried(self, spec: ModelSpec, prior: Prior, earlier: Trial | None = None) -> Trial:
        """In a graph that is dense anyway, a lifted cap would only take minutes."""
        spec = self.fitted(spec, prior)
        design = design_of(*self.scored(spec), self.limit)
        lifts_cap, start = not (earlier and earlier.is_dense), earlier and earlier.sketch
        model = model_of(design.scoring().score, prior, spec, self.settings)
        sketch = sketch_of(model, spec.changes, self.mapper, lifts_cap, start)
        rows = spec.transformed(self.excerpt.rows)
        curves: list[Floats] = [np.zeros((len(rows.values), 0))] * len(spec.names)
        drawn = np.zeros((len(rows.values), 0))
        if isinstance(design, GaussianDesign) and not rows.is_summary:
            for node in (node for node, own in enumerate(spec.treatments) if own.curves):
                curves[node] = design.columns.block(node, rows.values[:, node])[:, 1:]
            if spec.factors:
                data = FactorData(design.scaled(), spec.window.is_moving, self.limit)
                drawn = Factors(data, spec.estimates.factor_equations).drawn()
                drawn = np.pad(drawn, ((0, len(rows.values) - len(drawn)), (0, 0)))
        is_linked = sketch.edges | sketch.edges.T
        graph = Graph(sketch.edges, sketch.reaches, is_linked, sketch.may_turn | sketch.edges.T)
        if sketch.changes is not None:
            graph = graph._replace(is_own=spec.changes.shares(sketch.changes[None]).own > 0)
        case = Case(self.excerpt._replace(rows=rows), spec, graph, rows.values, curves)
        found = list(findings_given(case, HiddenFactors(None, drawn), self.mapper).found)
        return Trial(spec, sketch, found)
