"""Whether a run has converged, in plain words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from brood_dist.errors import ConvergenceWarning, listed, warn
from brood_dist.results import measures
from brood_dist.results.convergence import cells_that_fail, passes_all, uncrossed_ladders
from brood_dist.results.counts import Survey, survey
from brood_dist.results.diagnostics import notebook
from brood_dist.results.diagnostics.cautions import cautions
from brood_dist.results.diagnostics.choices import choices_in_words, chosen_options
from brood_dist.results.diagnostics.fit import fits, model_check, why_unchecked
from brood_dist.results.diagnostics.links import marked_edges, what_is_settled
from brood_dist.results.diagnostics.near_miss import draws_needed
from brood_dist.results.draws import run_settings, spec_of
from brood_dist.results.environments.draws import uncertain_targets
from brood_dist.results.measures import SUMMARY_ESS, SUMMARY_RHAT
from brood_dist.results.mixing import FEWEST_DRAWS
from brood_dist.results.support import stored_findings
from brood_dist.results.unfinished import lacks_check, spelled_limit
from brood_dist.spelling import spelled

_STUCK_GAP, _DRAWS_TO_BE_STUCK = 0.5, 100  # shorter chains can differ so much by chance


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis:
    """The result of `diagnose`. Printing it gives the verdicts, the choices and the cautions.

    Attributes
    ----------
    converged : bool
    verdict : str
        What was found, and what to try if the run has not converged.
    cautions : tuple of str
        Other reasons for care, such as variables that often reach `max_parents`.
    summaries : pandas.DataFrame
        Rank R-hat, bulk ESS and MCSE of `lp` and `n_edges`.
    edges : pandas.DataFrame
        Split R-hat, ESS and MCSE of every uncertain edge, worst first. Here `probability` is the
        edge's share of the draws, which `edges` calls `frequency`. `lowest` and `highest` are the
        extremes of that share among the chains. `status` says whether the link is "settled",
        has only its "direction in doubt", or is "unsettled".
    fits : bool or None
        Whether the model passed its checks. None if it was not checked.
    fit : str
        What they found, as `check` prints it.
    choices : tuple of str
        What the run chose of its model, and why. Empty if it kept the plain model.
    options : dict
        The options of `sample` that ask for those choices.
    targets : pandas.DataFrame or None
        With `environments`, the same as `edges` for every uncertain target. Its `parent` is the
        environment.
    """

    converged: bool
    verdict: str
    cautions: tuple[str, ...]
    summaries: pd.DataFrame
    edges: pd.DataFrame
    fits: bool | None
    fit: str
    choices: tuple[str, ...]
    options: dict[str, Any]
    targets: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *self.choices, self.fit, *self.cautions])

    def _repr_html_(self) -> str:
        heading = "Converged" if self.converged else "Not converged"
        return notebook.whole(
            notebook.panel(heading, self.converged, [self.verdict]),
            notebook.panel("The chosen model", None, self.choices) * bool(self.choices),
            notebook.fit_panel(self.fits, self.fit),
            notebook.panel("Take care", None, self.cautions) * bool(self.cautions),
            notebook.folded("The log posterior and the number of edges", self.summaries, True),
            notebook.folded(
                "Uncertain edges, the least settled first",
                self.edges.rename(columns={"probability": "frequency"}),
            ),
        )


def diagnose(run: xr.DataTree) -> Diagnosis:
    """Say whether a run has converged, and whether its model fits.

    To converge takes two or more chains; rank R-hat <= 1.01 and bulk ESS >= 400 for `lp` and
    `n_edges`; and split R-hat <= 1.05 and ESS >= 100 for every missing cell, and for every edge
    whose frequency is above 0.05 in some chain and below 0.95 in some chain. With `environments`,
    the same holds for every target. With tempering, every chain must have made a round trip.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.

    Returns
    -------
    Diagnosis
        Both verdicts, with the figures behind them.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> diagnosis = bd.diagnose(run)
    >>> diagnosis.converged, diagnosis.fits
    (True, True)
    """
    found = survey(run)
    return judge(run, found, marked_edges(run, found))


def judge(run: xr.DataTree, found: Survey, edges: pd.DataFrame) -> Diagnosis:
    """Build the `Diagnosis`. `edges` is from `marked_edges`."""
    summaries = measures.summary_table(run)
    edges = edges[measures.is_uncertain(edges)].copy()
    edges = edges.sort_values(["passed", "ess"], kind="stable", ignore_index=True)
    cells, targets = cells_that_fail(run), uncertain_targets(run)
    if converged := passes_all(run, summaries, both := measures.joined(edges, targets), cells):
        verdict = _success(run, both)
    else:
        verdict, advice = _failure(run, found, summaries, both, cells)
        if run["posterior"].sizes["draw"] < run_settings(run).draws:
            advice = "Let the run finish its draws before you change anything."
        verdict += f" {advice}"
    verdict += _limit(run)
    cares = tuple(cautions(run, found))
    model = *_fit(run), choices_in_words(run), chosen_options(run), targets
    return Diagnosis(converged, verdict, cares, summaries, edges, *model)


def _limit(run: xr.DataTree) -> str:
    limit, settings = run.attrs.get("stopped_by", "converged"), run_settings(run)
    was_extended = limit == "max_draws" and settings.draws != settings.max_draws
    if limit == "converged" or was_extended:
        return ""
    return f" The run ended at its limit {spelled_limit(run, limit)}."


def _fit(run: xr.DataTree) -> tuple[bool | None, str]:
    if (findings := stored_findings(run)) is None:
        why = "the check is made when the draws end" if lacks_check(run) else why_unchecked(run)
        return (
            None,
            f"The model was not checked, so no arrow is supported. {why[:1].upper()}{why[1:]}.",
        )
    return fits(checked := model_check(run, findings)), str(checked)


def warn_about(diagnosis: Diagnosis) -> None:
    if not diagnosis.converged:
        warn(diagnosis.verdict, ConvergenceWarning)
    misfit = "\n".join([diagnosis.fit, *diagnosis.choices])
    for caution in [misfit] * (diagnosis.fits is False) + list(diagnosis.cautions):
        warn(caution)


def _counted(run: xr.DataTree, count: int) -> str:
    ending = "s" * (count > 1)
    return f"edge{ending}" + f" or target{ending}" * ("changes" in run["posterior"])


def _success(run: xr.DataTree, edges: pd.DataFrame) -> str:
    sizes = run["posterior"].sizes
    text = f"Converged: {sizes['chain']} chains of {sizes['draw']} draws agree."
    if edges.empty:
        return f"{text} No edge is uncertain."
    return (
        f"{text} Over {len(edges)} uncertain {_counted(run, len(edges))}, R-hat is at most "
        f"{edges.r_hat.max():.3f}, ESS at least {edges.ess.min():.0f} and Monte Carlo error at "
        f"most {edges.mcse.max():.3f}."
    )


def _failure(
    run: xr.DataTree, found: Survey, summaries: pd.DataFrame, edges: pd.DataFrame, cells: str
) -> tuple[str, str]:
    """Return the verdict on a run that has not converged, and advice on what to try."""
    sizes = run["posterior"].sizes
    if sizes["chain"] == 1:
        return (
            "Not converged: one chain cannot show convergence.",
            "Run at least 2 chains, and preferably 4.",
        )
    if sizes["draw"] < FEWEST_DRAWS:
        return "Not converged: there are too few draws to judge.", "Try more draws."
    failed, uncrossed = edges[~edges.passed], uncrossed_ladders(run)
    parts = [
        f"{name} has R-hat {row.r_hat:.3f} and ESS {row.ess:.0f} "
        f"(needed: at most {SUMMARY_RHAT} and at least {SUMMARY_ESS})."
        for name, row in summaries[~summaries.passed].iterrows()
    ]
    if len(failed):
        worst = (
            f"{e.parent} -> {e.child} ({e.lowest:.2f} to {e.highest:.2f} across chains, "
            f"R-hat {e.r_hat:.2f}, ESS {e.ess:.0f})"
            for e in failed.itertuples()
        )
        fail = "fails" if len(failed) == 1 else "fail"
        counted = f"{len(failed)} of {len(edges)} uncertain {_counted(run, 2)}"
        parts.append(f"{counted} {fail}: {listed(worst, 3)}.")
    is_apart = bool(((failed.highest - failed.lowest) > _STUCK_GAP).any())
    needed = draws_needed(sizes["draw"], summaries, edges)
    if needed and not (is_apart or cells or uncrossed):
        return " ".join(["Not converged, but narrowly.", *parts, _proportion(edges)]), (
            f"About {needed - sizes['draw']} more draws in each chain should be enough. Give "
            f"{spelled('draws', needed)} to resume or to a new run."
        )
    links = edges.dropna(subset="status") if "status" in edges else edges[:0]
    parts += [] if links.passed.all() else [what_is_settled(run, found, links)]
    parts += [cells] * bool(cells)
    if uncrossed:
        parts.append(
            f"Tempering made no round trip in {uncrossed} of {sizes['chain']} chains: no graph "
            "went to the flattest copy of the posterior and back. So the chains may all have "
            "missed a mode, even if they agree."
        )
    opening = "Not converged: do not rely on these edge probabilities yet."
    is_stuck = is_apart and sizes["draw"] >= _DRAWS_TO_BE_STUCK
    return " ".join([opening, *parts]), _advice(run, is_stuck)


def _proportion(edges: pd.DataFrame) -> str:
    passing = "Every edge passes" if edges.passed.all() else "The other edges pass"
    if len(edges):
        passing += f", and no edge's Monte Carlo error is above {edges.mcse.max():.3f}"
    return f"{passing}."


def _advice(run: xr.DataTree, is_stuck: bool) -> str:
    kernel = run_settings(run).kernel
    if kernel == "exact" and "imputed" in run["posterior"]:
        return (
            f"Try more draws or a larger {spelled('thin')}, and drop any column that is mostly "
            "missing."
        )
    if kernel == "exact":
        return "Try more draws."
    if (
        spec_of(run).nodes <= run_settings(run).most_exact_nodes
        and "imputed" not in run["posterior"]
    ):
        return (
            f"Try {spelled('kernel', 'exact')}, which handles data of this size and cannot get "
            "stuck."
        )
    if kernel != "collapsed":
        return (
            f"Try {spelled('kernel', 'collapsed')}, which mixes far faster, or a larger "
            f"{spelled('tune')} and {spelled('thin')}."
        )
    if is_stuck:
        tempering = "" if "betas" in run.attrs else f"{spelled('tempering', True)}, "
        return (
            f"The chains are stuck in different modes of the posterior. Try {tempering}a larger "
            f"{spelled('thin')}, or fewer variables."
        )
    if run_settings(run).until_converged:
        return "Try more draws: raise the limit, or resume a store with a larger total."
    return (
        f"Try more draws: {spelled('until_converged', True)} adds them as needed, and resume adds "
        "them to a stored run."
    )
