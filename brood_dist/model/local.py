"""The interface between the kernels and a local score S, the marginal likelihood of a family.

The module that defines a scorer implements the four operations below. numba picks the
implementation by the scorer's type when it compiles a kernel.
"""

import sys
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from numba.extending import overload

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import INLINE_OPTIONS, INNER_OPTIONS

Scorer = Any  # a named tuple: the score, with one chain's private working arrays
F = TypeVar("F", bound=Callable[..., Any])

SPARE_PARENTS = 2  # a scorer has room for so many parents beyond the prior's cap


class Score(Protocol):
    """A local score, stored as a named tuple of read-only arrays."""

    @property
    def group(self) -> Ints:
        """[node]: its group. The nodes of a group are scored with the same row weights."""

    @property
    def rows(self) -> int: ...

    @property
    def entry_cost(self) -> float:
        """The cost of one score table entry, relative to the linear Gaussian score."""

    def affinity(self) -> Floats:
        """[node, node]: a rough measure of association from 0 to 1, to guess at neighbours."""

    def scorer(self, most_parents: int, most_free: int) -> Scorer: ...


def by_family(options: Any) -> Callable[[F], F]:
    def register(declared: F) -> Any:
        def own(kind: type) -> Any:
            return getattr(sys.modules[kind.__module__], declared.__name__)

        def operation(scorer: Scorer, *arguments: Any) -> Any:
            return own(type(scorer))(scorer, *arguments)

        def choose(scorer: Any, *arguments: Any) -> Any:
            return own(scorer.instance_class)

        overload(operation, jit_options=options, strict=False)(choose)
        return operation

    return register


@by_family(INNER_OPTIONS)
def load_family(scorer: Scorer, node: int, parents: Ints) -> float:  # type: ignore[empty-body]
    """Return log S(node, parents), and prepare to score changes to that family."""


@by_family(INLINE_OPTIONS)
def score_change(scorer: Scorer, node: int, parents: Ints, slot: int, added: int) -> float:  # type: ignore[empty-body]
    """log S of the loaded family without parents[slot] and with `added`. -1 skips either."""


@by_family(INNER_OPTIONS)
def score_additions(scorer: Scorer, node: int, parents: Ints, among: Ints, out: Floats) -> None:
    """Fill `out` with log S of the loaded family plus each of `among`, or each node if it is empty.

    The entries of the family's own members are undefined.
    """


@by_family(INNER_OPTIONS)
def score_subsets(scorer: Scorer, node: int, members: Ints, n_fixed: int, out: Floats) -> None:
    """Fill `out` with log S for the parents members[:n_fixed] plus each subset of the rest.

    No family is loaded afterwards.
    """
