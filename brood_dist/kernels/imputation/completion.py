"""One chain's completed data, behind a score that follows them."""

import hashlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Array, Floats, read_only
from brood_dist.kernels.graph import Graph
from brood_dist.kernels.imputation.categorical import new_blanket, redraw_levels
from brood_dist.kernels.imputation.gaussian import (
    complete,
    new_completed,
    new_equations,
    redraw_cells,
)
from brood_dist.score.holes import CategoricalHoles, GaussianHoles, Holes
from brood_dist.score.model import Model


class Completion(ABC):
    """`model` reads the arrays that this writes, through views that are read-only to it."""

    model: Model

    @abstractmethod
    def load(self, cells: Floats) -> None: ...

    @abstractmethod
    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        """The cells must be loaded."""

    @abstractmethod
    def forget(self, scorer: Any) -> None:
        """Clear what a scorer remembers of the last completion."""


class _OfNumbers(Completion):
    def __init__(self, model: Model, holes: GaussianHoles) -> None:
        self._holes, self._done = holes, new_completed(holes)
        self._equations = new_equations(holes, model.prior.cap)
        score: Any = model.score
        self.model = model._replace(
            score=score._replace(matrices=read_only(self._done.matrices.view()))
        )

    def load(self, cells: Floats) -> None:
        complete(self._holes, cells, self._done)

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        redraw_cells(self._holes, graph, cells, self._done, self._equations, rng)

    def forget(self, scorer: Any) -> None:
        """It remembers nothing."""


class _OfCategories(Completion):
    def __init__(self, model: Model, holes: CategoricalHoles) -> None:
        score: Any = model.score
        self._score, self._holes = score, holes
        self._blanket, self._keys = new_blanket(score, holes), score.keys.copy()
        self._bits = score.bits.copy()
        own = {"codes": self._blanket.codes, "keys": self._keys, "bits": self._bits}
        self.model = model._replace(
            score=score._replace(**{n: read_only(a.view()) for n, a in own.items()})
        )

    def load(self, cells: Floats) -> None:
        self._blanket.codes[self._holes.cell_node, self._holes.cell_row] = cells
        self._follow()

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        redraw_levels(self._score, self._holes, graph, cells, self._blanket, rng)
        self._follow()

    def forget(self, scorer: Any) -> None:
        scorer.counter.split_by[:] = -1

    def _follow(self) -> None:
        """Scores are remembered by these keys, so a changed column needs new ones, and new bits."""
        score: Any = self.model.score
        first = score.first_set
        for node in np.flatnonzero(np.diff(self._blanket.first)):
            if self._bits.size:
                self._bits[:, first[node] : first[node + 1]] = score.bits_of(node)
            content = self._score.keys[:, node].tobytes() + self._blanket.codes[node].tobytes()
            self._keys[:, node] = np.frombuffer(
                hashlib.sha256(content).digest(), np.uint64
            ).reshape(2, 2)


def completion_of(model: Model, holes: Holes) -> Completion:
    read_only(holes)
    return (
        _OfNumbers(model, holes)
        if isinstance(holes, GaussianHoles)
        else _OfCategories(model, holes)
    )


def typical_model(model: Model, holes: Holes, completions: Array) -> Model:
    """A fixed score for these, [completion, cell]: that of their mean, or of the last."""
    completion = completion_of(model, holes)
    score: Any = completion.model.score
    if isinstance(holes, CategoricalHoles):
        completion.load(np.array(completions[-1], float))
        return completion.model
    total = np.zeros_like(score.matrices)
    for cells in completions:
        completion.load(np.array(cells, float))
        total += score.matrices / len(completions)
    return model._replace(score=score._replace(matrices=read_only(total)))
