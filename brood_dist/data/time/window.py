"""The nodes of a run: its variables, then copies of the time-varying ones at lag 1, 2 and so on."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from brood_dist.arrays import Bools, Ints


def lagged_name(name: str, lag: int) -> str:
    return f"{name}[t-{lag}]" if lag else name


class Window:
    """Each node's variable and lag. A static variable is a single node, shared by all lags.

    A variable is static if it is constant within each series.
    """

    def __init__(self, variables: Sequence[str], lags: int, static: Collection[str] = ()) -> None:
        self.variables, self.lags, self.present = list(variables), lags, len(variables)
        moving = [at for at, name in enumerate(variables) if name not in static]
        self.variable: Ints = np.array([*range(self.present), *moving * lags], int)  # [node]
        self.lag: Ints = np.arange(lags + 1).repeat([self.present, *[len(moving)] * lags])
        self.is_static: Bools = ~np.isin(self.variable, moving)
        self.is_moving: Bools = (self.lag == 0) & ~self.is_static  # redrawn at each time step
        self.names = [
            lagged_name(variables[at], lag)
            for at, lag in zip(self.variable.tolist(), self.lag.tolist(), strict=True)
        ]

    @classmethod
    def of_nodes(cls, names: Sequence[str], lags: int, static: Collection[str]) -> "Window":
        return cls(names[: (len(names) + lags * len(static)) // (lags + 1)], lags, static)

    def moved(self, steps: int) -> Ints:
        """[node]: the node for the same variable `steps` further back, or -1 if there is none."""
        lag, found = self.lag + steps, np.full((self.lags + 1, self.present), -1)
        found[self.lag, self.variable] = np.arange(len(self.lag))
        inside = (lag >= 0) & (lag <= self.lags)
        moved = np.where(inside, found[lag.clip(0, self.lags), self.variable], -1)
        return np.where(self.is_static, self.variable, moved)

    def find(self, name: str) -> tuple[int, int] | None:
        """The variable and the lag of a name such as x[t-6], which may lie beyond the window."""
        if name in self.variables:
            return self.variables.index(name), 0
        match = re.fullmatch(r"(.*)\[t-(\d{1,6})\]", name, re.DOTALL)
        if self.lags and match and match[1] in self.variables:
            return self.variables.index(match[1]), int(match[2])
        return None
