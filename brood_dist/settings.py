"""The options that decide a run's draws, with their checks and defaults."""

import dataclasses
import json
import math
import numbers
import secrets
from dataclasses import dataclass
from typing import Any

from brood_dist.errors import InputError, require_choice

EXPLICIT_KERNELS = ("paper", "balanced")
STARTS = ("search", "pc", "ges", "iterative", "empty")
SPARSITIES = ("fixed", "plus-one")
CHOICES: dict[str, tuple[Any, ...]] = {
    "kernel": ("auto", "collapsed", "exact", *EXPLICIT_KERNELS),
    "start": (*STARTS, "given"),
    "sparsity": SPARSITIES,
    "order_score": ("restricted", "plus-one"),
    "score": ("auto", "bge", "dag-wishart", "bdeu"),
    "prior": ("brood", "uniform", "fair"),
    "standardize": (True, False),
    "save_spaces": (True, False),
    "tempering": ("auto", True, False),
    "until_converged": (True, False),
}
BACKENDS = ("auto", "threads", "ray")
MOST_EXACT_NODES = 20
MOST_PARENTS = 40

_LEAST_WHOLE = {
    "chains": 1,
    "draws": 1,
    "tune": 0,
    "thin": 1,
    "seed": 0,
    "max_parents": 1,
    "max_draws": 1,
}
_POSITIVE = (
    "c_star",
    "alpha_mu",
    "alpha_w",
    "wishart_scale",
    "equivalent_sample_size",
    "memory_limit",
    "max_seconds",
)
_SCORE_OF = {
    "alpha_mu": "bge",
    "alpha_w": "bge",
    "wishart_shape": "dag-wishart",
    "wishart_scale": "dag-wishart",
    "equivalent_sample_size": "bdeu",
}
_EXPLICIT_ONLY = ("space_move_prob", "start", "sparsity", "order_score")


@dataclass(frozen=True)
class Settings:
    """`sample` documents each option. None stands for a default that depends on the data."""

    chains: int = 4
    draws: int = 1000
    tune: int | None = None
    thin: int | None = None
    seed: int | None = None
    kernel: str = "auto"
    score: str = "auto"
    prior: str = "brood"
    c_star: float = 1.0
    max_parents: int | None = None
    edge_penalty: float = 0.0
    standardize: bool = True
    alpha_mu: float = 1.0
    alpha_w: float | None = None
    wishart_shape: float = 10.0
    wishart_scale: float = 1.0
    equivalent_sample_size: float = 1.0
    save_spaces: bool = False
    space_move_prob: float = 0.1
    start: str = "search"
    sparsity: str = "fixed"
    order_score: str = "restricted"
    memory_limit: float | None = None
    tempering: str | bool = "auto"
    until_converged: bool = False
    max_draws: int | None = None
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, _checked(field.name, value))
        for name, score in _SCORE_OF.items():
            if getattr(self, name) != getattr(Settings, name) and self.score not in (score, "auto"):
                raise InputError(
                    f"{name} belongs to score {score!r}, and the score is {self.score!r}"
                )
        if not self.wishart_shape > 2:
            raise InputError(f"wishart_shape must be above 2; got {self.wishart_shape}")
        if self.tempering is True and self.kernel not in ("auto", "collapsed"):
            raise InputError("tempering applies only to the kernel 'collapsed'")
        if not self.until_converged and (self.max_draws or self.max_seconds):
            raise InputError("max_draws and max_seconds are limits for until_converged")
        if self.until_converged and self.chains == 1:
            raise InputError(
                "until_converged needs at least 2 chains: one is never called converged"
            )
        if self.kernel in EXPLICIT_KERNELS:
            self._check_explicit()
        elif unused := [n for n in _EXPLICIT_ONLY if getattr(self, n) != getattr(Settings, n)]:
            raise InputError(f"{unused[0]} applies only to the kernels 'paper' and 'balanced'")
        elif self.save_spaces and self.prior != "brood":
            raise InputError("save_spaces needs prior='brood': no other prior has a search space")

    def _check_explicit(self) -> None:
        if not 0 <= self.space_move_prob < 1:
            raise InputError(
                f"space_move_prob must be at least 0 and below 1; got {self.space_move_prob}"
            )
        if self.space_move_prob > 0 and self.order_score == "plus-one":
            raise InputError("order_score 'plus-one' needs a fixed space: space_move_prob=0")
        if self.space_move_prob > 0 and self.prior != "brood":
            raise InputError(
                f"the rates of kernel {self.kernel!r} define prior 'brood', and no other"
            )

    @property
    def cap(self) -> int:
        """`max_parents`, once `for_nodes` has filled it in."""
        assert self.max_parents is not None
        return self.max_parents

    def for_nodes(self, nodes: int) -> "Settings":
        """These settings with the defaults filled in for a number of variables."""
        kernel, alpha_w = self.kernel, self.alpha_w or nodes + self.alpha_mu + 1
        if kernel == "auto":
            kernel = (
                "exact" if nodes <= MOST_EXACT_NODES and self.tempering is not True else "collapsed"
            )
        if kernel == "exact" and nodes > MOST_EXACT_NODES:
            raise InputError(
                f"kernel 'exact' handles at most {MOST_EXACT_NODES} variables, and the data have "
                f"{nodes}; use 'collapsed'"
            )
        if not alpha_w > nodes + 1:
            raise InputError(f"alpha_w must exceed the number of variables plus one, {nodes + 1}")
        cap = min(nodes - 1, self.max_parents or min(16, max(12, round(3 + 0.06 * nodes))))
        if cap > MOST_PARENTS:
            raise InputError(f"max_parents can be at most {MOST_PARENTS}; got {cap}")
        seed = secrets.randbits(32) if self.seed is None else self.seed
        most = self.max_draws or (20 * self.draws if self.until_converged else None)
        draws = min(self.draws, most or self.draws)
        return dataclasses.replace(
            self,
            kernel=kernel,
            alpha_w=alpha_w if self.score == "bge" else None,
            max_parents=cap,
            seed=seed,
            draws=draws,
            max_draws=most,
        )

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        return cls(**json.loads(text))


def require_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}")


def _checked(name: str, value: Any) -> Any:
    """The value as a plain Python one, which JSON can hold."""
    if hasattr(value, "item") and getattr(value, "ndim", 1) == 0:
        value = value.item()
    if name in CHOICES:
        require_choice(name, value, CHOICES[name])
        return value
    if name in _LEAST_WHOLE:
        require_whole(name, value, _LEAST_WHOLE[name])
        return value
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"{name} must be a finite number; got {value!r}")
    if name in _POSITIVE and value <= 0:
        raise InputError(f"{name} must be above 0; got {value!r}")
    return float(value)
