"""The variables that each environment changes, and how."""

import functools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.errors import InputError
from brood_dist.model.treatment import CATEGORY
from brood_dist.model.views import EFFECTS
from brood_dist.options.declaration import require_probability
from brood_dist.results.coefficients import edge_unit
from brood_dist.results.convergence import has_converged, warn_not_converged
from brood_dist.results.draws import resampled_draws, resamples_done, spec_of, spread_out
from brood_dist.results.environments.comparison import Comparison, Difference
from brood_dist.results.environments.draws import SEPARATE, shares_of
from brood_dist.results.environments.evidence import beyond_drift, in_the_regression, shifted_singly
from brood_dist.results.environments.pools import only_shifts
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.support import trusted_nodes
from brood_dist.results.unfinished import require_result
from brood_dist.results.views import view_of
from brood_dist.spelling import spelled

_DRAWS, _RARE = 400, 0.01
_MANY = 0.25  # of the environments. If fewer change a variable, it does not drift
_ENDS = ("", "_low", "_high")


def _with_ends(*names: str) -> list[str]:
    return [name + end for name in names for end in _ENDS]


_PAIR = ["environment", "variable", "probability"]
_COLUMNS = [*_PAIR, "known", "changes", *_with_ends("shift"), "shift_unit"]
_COLUMNS += [*_with_ends("noise_ratio"), "equation_probability", "supported"]
_OF_SLOPES = [*_PAIR, "parent", *_with_ends("slope", "reference_slope", "difference"), "slope_unit"]


def targets(
    run: xr.DataTree, *, min_probability: float = 0.05, slopes: bool = False
) -> pd.DataFrame:
    """List the variables that each environment changes, and say how it changes them.

    An environment changes a variable if the variable's regression on its parents differs from the
    regression in the reference. A variable that only follows a changed parent is no target.

    Parameters
    ----------
    run : xarray.DataTree
        Of data with `environments`.
    min_probability : float
        Less probable targets are left out.
    slopes : bool
        Give a row for each parent of each target, with its slope in the environment and in the
        reference. For two groups, this compares their networks.

    Returns
    -------
    pandas.DataFrame
        A row for each `environment` and `variable`, most probable first. `probability` is that of
        any change, and is 1 for a `known` target. `changes` names the changes that the data show.
        `shift` is the variable's mean less what the reference's regression predicts from its
        parents. `noise_ratio` is its residual standard deviation over that in the reference.
        `equation_probability` is the probability that the slopes or the noise differ. A target is
        `supported` if the data make it probable and the model fits its variable. With
        resamples, `resampled` is the average probability over them.

        With `slopes`, a row for each `parent` too, with the `slope`, the `reference_slope` and
        their `difference`. A category has a row for each level but its first. Each estimate has its
        95% interval, in columns that end in `_low` and `_high`, and is in the data's own units.

    Warns
    -----
    ConvergenceWarning
        If the run has not converged.

    Examples
    --------
    >>> data = bd.simulate(6, 600, degree=2, seed=1).data
    >>> data["group"] = ["control", "control", "treated"] * 200
    >>> data.loc[data.group == "treated", "x5"] += 2
    >>> found = bd.targets(bd.sample(data, environments="group", seed=1))
    >>> "x5" in set(found.variable[found.probability > 0.95])
    True
    """
    require_probability("min_probability", min_probability)
    require_result(run)
    found = Targets(run)
    if not has_converged(run):
        warn_not_converged("these targets")
    return found.slopes(min_probability) if slopes else found.table(min_probability)


class Targets:
    probability: Floats  # [variable, environment]

    def __init__(self, run: xr.DataTree) -> None:
        if not (environments := spec_of(run).environments):
            raise InputError(f"targets are learnt only in a run with {spelled('environments')}")
        self._run, self._fitted = run, fitted_of(view_of(run, EFFECTS))
        self._shares, self._compared = shares_of(run), self._fitted.compared()
        self._parents = spread_out(run, _DRAWS)["posterior"]["parents"].data
        self._comparison = functools.cache(self._new_comparison)
        self._is_known = np.zeros(self._shares.changed.shape, bool)
        for environment, node in environments.known:
            self._is_known[node, environment] = True
        self._shown = np.array([self._corrected(node) for node in range(len(self._is_known))])
        self.probability = np.where(self._is_known, 1.0, self._shown.clip(0, 1))

    def _new_comparison(self, node: int) -> Comparison:
        """Given the variable's most frequent parents."""
        families = Counter(map(tuple, np.concatenate(self._parents[:, :, node]).tolist()))
        parents = [own for own in families.most_common(1)[0][0] if own >= 0]
        is_changed, is_own, _ = (own[node] > SEPARATE for own in self._shares)
        return Comparison(
            self._compared, node, parents, is_changed, is_own, self._fitted.spec.worth
        )

    def _corrected(self, node: int) -> Floats:
        """[environment]: the probability of a change in the variable's regression."""
        changed, own, along = (shares[node, 1:] for shares in self._shares)
        spec, treatment = self._fitted.spec, self._fitted.treatments[node]
        shifted = changed - own - along
        if along.any() or np.mean(changed > 0.5) > _MANY:
            found = [self._comparison(node).of(1 + at) for at in range(len(own))]
            shifted = shifted + along * shifted_singly(found) if along.any() else shifted
            shifted = shifted * beyond_drift(found, self._comparison(node).spread)
        if spec.changes.has_shifts and (treatment.classes or spec_of(self._run).has_curves):
            own = own.copy()
            for at in np.flatnonzero(own > _RARE).tolist():
                own[at] *= in_the_regression(
                    self._comparison(node).of(1 + at), not treatment.classes
                )
        return np.append(0.0, own + shifted)

    def _listed(self, least: float) -> Iterator[tuple[int, int, list[Any], Difference]]:
        spec = self._fitted.spec
        is_listed = (self.probability >= least) & (np.arange(self.probability.shape[1]) > 0)
        pairs = np.argwhere(is_listed.T).tolist()
        for at, node in sorted(pairs, key=lambda pair: -self.probability[pair[1], pair[0]]):
            first = [spec.environment_labels[at], spec.names[node], self.probability[node, at]]
            yield at, node, first, self._comparison(node).of(at)

    def table(self, least: float) -> pd.DataFrame:
        rows, run, fits = [], self._run, trusted_nodes(self._run)
        resampled = shares_of(resampled_draws(run)).changed if resamples_done(run) else None
        for at, node, first, own in self._listed(least):
            name, treatment = first[1], self._fitted.treatments[node]
            is_category = treatment.kind == CATEGORY
            unit = (
                f"P({name} = {treatment.levels[own.level]})"
                if is_category
                else treatment.scale_of(name)
            )
            has_none = treatment.classes or only_shifts(spec_of(run), at)
            noise = [np.nan] * 3 if has_none else own.noise_ratio
            row = [*first, self._is_known[node, at], self._in_words(at, node, own, noise)]
            row += [
                *own.shift.with_interval(),
                unit,
                *noise,
                min(self._shares.own[node, at], first[2]),
            ]
            row.append(bool(fits[node] and self._shown[node, at] > 0.5))
            rows.append(row if resampled is None else [*row, resampled[node, at]])
        return pd.DataFrame(rows, columns=_COLUMNS + ["resampled"] * (resampled is not None))

    def slopes(self, least: float) -> pd.DataFrame:
        rows = []
        for at, node, first, own in self._listed(least):
            if only_shifts(self._fitted.spec, at):
                continue
            for (parent, level), (here, usual) in own.slopes.items():
                sizes = (part.with_interval() for part in (here, usual, here.less(usual)))
                unit = edge_unit(self._fitted, parent, node, own.level, level)
                rows.append(
                    [*first, self._fitted.names[parent], *np.concatenate(list(sizes)), unit]
                )
        return pd.DataFrame(rows, columns=_OF_SLOPES)

    def _in_words(self, at: int, node: int, own: Difference, noise: list[float]) -> str:
        """The changes whose intervals exclude no change, if the draws have such a change."""

        def is_clear(estimate: list[float], none: float = 0.0) -> bool:
            return bool(estimate[1] > none or estimate[2] < none)

        if self._shown[node, at] < 0.5:
            return "none is clear"
        found = ["mean"] * is_clear(own.shift.with_interval())
        if self._shares.own[node, at] >= 0.5:
            found += ["noise"] * is_clear(noise, 1.0)
            found += [
                f"slope on {self._fitted.names[parent]}"
                for (parent, _), (here, usual) in own.slopes.items()
                if is_clear(here.less(usual).with_interval())
            ]
        return "; ".join(dict.fromkeys(found)) or "slopes or noise"
