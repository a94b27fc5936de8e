"""One chain's completed data, behind a score that follows them."""

import hashlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Array, Floats, read_only
from brood_dist.kernels.graph import Graph
from brood_dist.kernels.imputation.categorical import new_counter, redraw_levels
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
        self._counter, self._keys = new_counter(score, holes), score.keys.copy()
        codes, keys = (read_only(array.view()) for array in (self._counter.codes, self._keys))
        self.model = model._replace(score=score._replace(codes=codes, keys=keys))

    def load(self, cells: Floats) -> None:
        self._counter.codes[self._holes.cell_node, self._holes.cell_row] = cells
        self._rekey()

    def redraw(self, graph: Graph, cells: Floats, rng: Generator) -> None:
        redraw_levels(self._score, self._holes, graph, cells, self._counter, rng)
        self._rekey()

    def forget(self, scorer: Any) -> None:
        scorer.split_by[:] = -1

    def _rekey(self) -> None:
        """Scores are remembered by these keys, so a changed column needs new ones."""
        for node in np.flatnonzero(np.diff(self._counter.first)):
            content = self._score.keys[:, node].tobytes() + self._counter.codes[node].tobytes()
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
