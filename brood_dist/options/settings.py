"""The options for the prior on graphs, and for how the posterior is sampled."""

import dataclasses
import secrets
from dataclasses import dataclass
from typing import Any

from brood_dist.errors import InputError
from brood_dist.options.declaration import (
    SWITCH,
    TEXT,
    Checked,
    Group,
    choice,
    number,
    option,
    whole,
)
from brood_dist.spelling import spelled

EXPLICIT_KERNELS = ("paper", "balanced")
STARTS = ("search", "pc", "ges", "iterative", "empty")
SPARSITIES = ("fixed", "plus-one")
# The variables up to which the exact kernel is the default, and up to which it can run.
_EXACT_NODES = {"orders": (20, 25), "dags": (12, 14)}
MOST_PARENTS = 40
_MOST_RESAMPLES = 10_000

_EXPLICIT = ("kernel", EXPLICIT_KERNELS)
_OWN_KERNELS = ("kernel", ("auto", "collapsed", "exact"))
_UNTIL_CONVERGED = ("until_converged", (True,))


@dataclass(frozen=True)
class Graphs(Checked):
    """What the user knows of the graph. A run keeps it as arrays, and not among its settings."""

    knowledge: Any = option(
        None,
        TEXT,
        Group.COMMON,
        "What you know of the graph, as a TOML or Tetrad file, or in Python a mapping. 'tiers' "
        "has lists of names, the earliest first, and no edge leads to an earlier tier. "
        "'forbidden' and 'required' have (parent, child) pairs. 'weights' has (parent, child, "
        "factor), and multiplies that edge's prior odds by the factor.",
    )


@dataclass(frozen=True)
class Settings(Checked):
    """None stands for a default that depends on the data."""

    chains: int = option(4, whole(1), Group.LENGTH, "Independent chains.")
    draws: int = option(
        1000,
        whole(1),
        Group.LENGTH,
        "The number of graphs kept from each chain. If you do not give it, a run that narrowly "
        "fails to converge draws up to three times as many.",
    )
    tune: int | None = option(
        None, whole(0), Group.TUNING, "Rounds of warm-up. By default, as many as the run needs."
    )
    thin: int | None = option(
        None, whole(1), Group.TUNING, "Rounds between draws. By default, chosen in warm-up."
    )
    seed: int | None = option(
        None,
        whole(0),
        Group.COMMON,
        "One seed gives the same draws on every backend. A run records the seed that it used.",
    )
    kernel: str = option(
        "auto",
        choice("auto", "collapsed", "exact", *EXPLICIT_KERNELS),
        Group.TUNING,
        "The sampler. 'exact' makes independent draws, and 'collapsed' is MCMC. 'auto' uses "
        "'exact' if that takes only a few seconds, which needs 20 variables or fewer. With up to "
        "24 variables it also changes to 'exact' if the chains mix very slowly. 'paper' is the "
        "BROOD paper's Algorithm 1 as printed. 'balanced' is that algorithm with its rates "
        "changed to give the same posterior as 'exact'.",
    )
    prior: str = option(
        "brood",
        choice("brood", "uniform", "fair"),
        Group.PRIORS,
        "The prior weight of a set of k parents among p variables. 'brood' is the paper's sparse "
        "prior, 'uniform' gives every set the weight 1, and 'fair' gives it 1 / C(p - 1, k).",
    )
    prior_over: str = option(
        "orders",
        choice("orders", "dags"),
        Group.PRIORS,
        "'orders' counts a DAG once for each order that it fits, as the paper does. 'dags' counts "
        "it once, which treats equivalent DAGs alike.",
        _OWN_KERNELS,
    )
    c_star: float = option(
        1.0, number(0), Group.PRIORS, "The paper's c*. Larger values favour sparser graphs."
    )
    max_parents: int | None = option(
        None,
        whole(1),
        Group.PRIORS,
        "The most parents that a variable may have, which is the paper's K. With p variables the "
        "default is min(p - 1, 16, max(12, round(3 + 0.06 p))). It is part of the model: under "
        "the 'brood' prior a larger limit makes every edge more probable.",
    )
    edge_penalty: float = option(
        0.0,
        number(),
        Group.PRIORS,
        "Subtracted from the log prior for each edge. Larger values favour sparser graphs.",
    )
    save_spaces: bool = option(
        False, SWITCH, Group.PAPER, "Also keep a search space with each draw, as 'space'."
    )
    space_move_prob: float = option(
        0.1,
        number(),
        Group.PAPER,
        "The paper's ℓ: the share of steps that are births or deaths. 0 fixes the space.",
        _EXPLICIT,
    )
    start: str = option(
        "search",
        TEXT,
        Group.PAPER,
        f"The starting space: {', '.join(STARTS)}, or a graph as a matrix, pairs or a CSV file.",
        _EXPLICIT,
    )
    sparsity: str = option(
        "fixed",
        choice(*SPARSITIES),
        Group.PAPER,
        "The limit on a variable's candidate parents. 'fixed' uses max_parents, and 'plus-one' "
        "allows one more than any variable has in the starting space.",
        _EXPLICIT,
    )
    order_score: str = option(
        "restricted",
        choice("restricted", "plus-one"),
        Group.PAPER,
        "'plus-one' lets each node have one parent outside a fixed space, as BiDAG does.",
        _EXPLICIT,
    )
    memory_limit: float | None = option(
        None,
        number(0),
        Group.PLACEMENT,
        "The most memory to use, in GB. Work that would need more is refused, and fewer "
        "resamples run at once. By default, half of this machine's memory. With under 3.5 GB, a "
        "run may use a slower sampler of the same posterior.",
    )
    tempering: str | bool = option(
        "auto",
        choice("auto", True, False),
        Group.TUNING,
        "Parallel tempering within each collapsed chain. By default, on if warm-up finds that "
        "many edges hardly ever change.",
    )
    until_converged: bool = option(
        False,
        SWITCH,
        Group.LENGTH,
        "Keep adding draws until the run has converged or reaches a limit. The run's attribute "
        "'stopped_by' says which.",
    )
    max_draws: int | None = option(
        None,
        whole(1),
        Group.LENGTH,
        "The most draws for each chain under until_converged. By default, 20 times draws.",
        _UNTIL_CONVERGED,
    )
    max_seconds: float | None = option(
        None,
        number(0),
        Group.COMMON,
        "Stop after about this long, at any stage. If there is a store, resume continues the run.",
    )
    resamples: int = option(
        0,
        whole(0),
        Group.COMMON,
        "Also sample this many bootstrap resamples of the rows, to see which links would hold on "
        "other rows. About 50 are usually enough. The store then keeps the rows.",
        _OWN_KERNELS,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tempering is True and self.kernel not in ("auto", "collapsed"):
            raise InputError(f"{spelled('tempering')} applies only to the kernel 'collapsed'")
        if self.until_converged and self.chains == 1:
            raise InputError(
                f"{spelled('until_converged')} needs at least 2 chains: a single chain cannot "
                "show convergence"
            )
        if self.resamples > _MOST_RESAMPLES:
            raise InputError(
                f"{spelled('resamples')} can be at most {_MOST_RESAMPLES:,}; got {self.resamples}"
            )
        if self.kernel in EXPLICIT_KERNELS:
            self._check_explicit()
        elif self.save_spaces and self.prior != "brood":
            raise InputError(
                f"{spelled('save_spaces')} needs {spelled('prior', 'brood')}: no other prior has a "
                "search space"
            )

    def _check_explicit(self) -> None:
        if not 0 <= self.space_move_prob < 1:
            raise InputError(
                f"{spelled('space_move_prob')} must be at least 0 and below 1; got "
                f"{self.space_move_prob}"
            )
        if self.space_move_prob > 0 and self.order_score == "plus-one":
            raise InputError(
                f"{spelled('order_score')} 'plus-one' needs a fixed space: "
                f"{spelled('space_move_prob', 0)}"
            )
        if self.space_move_prob > 0 and self.prior != "brood":
            raise InputError(
                f"the rates of kernel {self.kernel!r} define prior 'brood', and no other"
            )

    @property
    def cap(self) -> int:
        """`max_parents`, once `for_nodes` has filled it in."""
        assert self.max_parents is not None
        return self.max_parents

    @property
    def usual_exact_nodes(self) -> int:
        return _EXACT_NODES[self.prior_over][0]

    @property
    def most_exact_nodes(self) -> int:
        return _EXACT_NODES[self.prior_over][1]

    def for_nodes(self, nodes: int) -> "Settings":
        """These settings with every default but the kernel filled in."""
        if self.kernel == "exact" and nodes > self.most_exact_nodes:
            raise InputError(
                f"{spelled('kernel')} 'exact' handles at most {self.most_exact_nodes} variables, "
                f"and the data have {nodes}; use 'collapsed'"
            )
        cap = min(nodes - 1, self.max_parents or min(16, max(12, round(3 + 0.06 * nodes))))
        if cap > MOST_PARENTS:
            raise InputError(f"{spelled('max_parents')} can be at most {MOST_PARENTS}; got {cap}")
        seed = secrets.randbits(32) if self.seed is None else self.seed
        most = self.max_draws or (20 * self.draws if self.until_converged else None)
        draws = min(self.draws, most or self.draws)
        return dataclasses.replace(self, max_parents=cap, seed=seed, draws=draws, max_draws=most)
