"""Whether a run has converged, in plain words."""

import warnings
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from brood_dist.diagnostics import measures
from brood_dist.diagnostics.cautions import cautions
from brood_dist.diagnostics.fit import model_check, why_unchecked
from brood_dist.diagnostics.links import marked_edges, what_is_settled
from brood_dist.diagnostics.measures import SUMMARY_ESS, SUMMARY_RHAT
from brood_dist.diagnostics.near_miss import draws_needed
from brood_dist.draws import run_settings
from brood_dist.errors import BroodWarning, ConvergenceWarning, listed
from brood_dist.families.family import fitted_of
from brood_dist.results.cells import cell_table, failing_cells
from brood_dist.results.counts import Survey, survey
from brood_dist.results.mixing import FEWEST_DRAWS
from brood_dist.results.support import stored_findings

_STUCK_GAP, _DRAWS_TO_BE_STUCK = 0.5, 100  # fewer draws can differ so much by chance


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis:
    """The result of `diagnose`. Printing it gives both verdicts and the cautions.

    Attributes
    ----------
    converged : bool
    verdict : str
        What was found, and what to try if the run has not converged.
    cautions : tuple of str
        Other reasons for care, such as draws that press on `max_parents`.
    summaries : pandas.DataFrame
        Rank R-hat, bulk ESS and MCSE of `lp` and `n_edges`.
    edges : pandas.DataFrame
        Split R-hat, ESS and MCSE of every uncertain edge, worst first. `lowest` and `highest`
        are the extremes of the chains' frequencies. `status` says whether the link is "settled",
        has only its "direction in doubt", or is "unsettled".
    fits : bool or None
        Whether the model passed its checks. None if it was not checked.
    fit : str
        What they found, as `check` prints it.
    """

    converged: bool
    verdict: str
    cautions: tuple[str, ...]
    summaries: pd.DataFrame
    edges: pd.DataFrame
    fits: bool | None
    fit: str

    def __repr__(self) -> str:
        return "\n".join([self.verdict, self.fit, *self.cautions])


def diagnose(run: xr.DataTree) -> Diagnosis:
    """Say whether a run has converged, and whether its model fits.

    To converge takes two or more chains; rank R-hat <= 1.01 and bulk ESS >= 400 for `lp` and
    `n_edges`; and split R-hat <= 1.05 and ESS >= 100 for every missing cell, and for every edge
    whose frequency is above 0.05 in some chain and below 0.95 in some chain. With tempering, every
    chain must have made a round trip.
    """
    found = survey(run)
    return judge(run, found, marked_edges(run, found))


def judge(run: xr.DataTree, found: Survey, edges: pd.DataFrame) -> Diagnosis:
    """`edges` is from `marked_edges`."""
    summaries = measures.summary_table(run)
    steady = (summaries.r_hat <= SUMMARY_RHAT) | (summaries.sd == 0)
    summaries["passed"] = steady & (summaries.ess >= SUMMARY_ESS)
    edges = edges[measures.is_uncertain(edges)].copy()
    edges = edges.sort_values(["passed", "ess"], kind="stable", ignore_index=True)
    chains = run["posterior"].sizes["chain"]
    converged = bool(chains > 1 and summaries.passed.all() and edges.passed.all())
    converged &= not _uncrossed_ladders(run)
    cells = _failing_cells(run)
    if converged := converged and not cells:
        verdict = _success(run, summaries, edges)
    else:
        verdict = _failure(run, found, summaries, edges, cells)
    verdict += _limit(run)
    return Diagnosis(converged, verdict, tuple(cautions(run, found)), summaries, edges, *_fit(run))


def _limit(run: xr.DataTree) -> str:
    limit, settings = run.attrs.get("stopped_by", "converged"), run_settings(run)
    was_extended = limit == "max_draws" and settings.draws != settings.max_draws
    if limit == "converged" or was_extended:
        return ""
    return f" The run ended at its limit {limit}={getattr(settings, limit):g}."


def _fit(run: xr.DataTree) -> tuple[bool | None, str]:
    if (findings := stored_findings(run)) is None:
        return None, f"The model was not checked, so no arrow is supported: {why_unchecked(run)}."
    checked = model_check(run, findings)
    is_blind = checked.passed and (checked.variables.finding == "unchecked").all()
    return None if is_blind else checked.passed, str(checked)


def warn_about(diagnosis: Diagnosis, stacklevel: int) -> None:
    if not diagnosis.converged:
        warnings.warn(diagnosis.verdict, ConvergenceWarning, stacklevel=stacklevel + 1)
    for caution in [diagnosis.fit] * (diagnosis.fits is False) + list(diagnosis.cautions):
        warnings.warn(caution, BroodWarning, stacklevel=stacklevel + 1)


def _failing_cells(run: xr.DataTree) -> str:
    if "imputed" not in run["posterior"]:
        return ""
    return failing_cells(cell_table(fitted := fitted_of(run)), fitted.names)


def _uncrossed_ladders(run: xr.DataTree) -> int:
    if "round_trips" not in run["sample_stats"]:
        return 0
    return int((run["sample_stats"]["round_trips"].sum("draw") == 0).sum())


def _success(run: xr.DataTree, summaries: pd.DataFrame, edges: pd.DataFrame) -> str:
    sizes = run["posterior"].sizes
    text = f"Converged: {sizes['chain']} chains of {sizes['draw']} draws agree."
    if edges.empty:
        return f"{text} No edge is uncertain."
    return (
        f"{text} Over {len(edges)} uncertain edges, R-hat is at most {edges.r_hat.max():.3f}, "
        f"ESS at least {edges.ess.min():.0f} and Monte Carlo error at most {edges.mcse.max():.3f}."
    )


def _failure(
    run: xr.DataTree, found: Survey, summaries: pd.DataFrame, edges: pd.DataFrame, cells: str
) -> str:
    sizes = run["posterior"].sizes
    if sizes["chain"] == 1:
        return "Not converged: one chain cannot show convergence. Run at least 2, and better 4."
    if sizes["draw"] < FEWEST_DRAWS:
        return "Not converged: there are too few draws to judge. Try more draws."
    failed, uncrossed = edges[~edges.passed], _uncrossed_ladders(run)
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
        parts.append(f"{len(failed)} of {len(edges)} uncertain edges {fail}: {listed(worst, 3)}.")
    is_apart = bool(((failed.highest - failed.lowest) > _STUCK_GAP).any())
    needed = draws_needed(sizes["draw"], summaries, edges)
    if needed and not (is_apart or cells or uncrossed):
        return " ".join(["Not converged, but narrowly.", *parts, _proportion(run, edges, needed)])
    parts += [what_is_settled(run, found, edges)] if len(failed) else []
    parts += [cells] * bool(cells)
    if uncrossed:
        parts.append(
            f"Tempering made no round trip in {uncrossed} of {sizes['chain']} chains, so they may "
            "all have missed a mode even if they agree."
        )
    opening = "Not converged: do not rely on these edge probabilities yet."
    is_stuck = is_apart and sizes["draw"] >= _DRAWS_TO_BE_STUCK
    return " ".join([opening, *parts, _advice(run, is_stuck)])


def _proportion(run: xr.DataTree, edges: pd.DataFrame, needed: int) -> str:
    passing = "Every edge passes" if edges.passed.all() else "The other edges pass"
    if len(edges):
        passing += f", and no edge's Monte Carlo error is above {edges.mcse.max():.3f}"
    return (
        f"{passing}. About {needed - run['posterior'].sizes['draw']} more draws in each chain "
        f"should be enough: draws={needed}, in a new run or to resume a stored one."
    )


def _advice(run: xr.DataTree, is_stuck: bool) -> str:
    kernel = run_settings(run).kernel
    if kernel == "exact" and "imputed" in run["posterior"]:
        return "Try more draws or a larger thin, and drop any column that is mostly missing."
    if kernel == "exact":
        return "Try more draws."
    if (
        run["posterior"].sizes["node"] <= run_settings(run).most_exact_nodes
        and "imputed" not in run["posterior"]
    ):
        return "Try kernel='exact', which handles data of this size and cannot get stuck."
    if kernel != "collapsed":
        return "Try kernel='collapsed', which mixes far faster, or a larger tune and thin."
    if is_stuck:
        tempering = "" if "betas" in run.attrs else "tempering=True, "
        return (
            f"The chains sit in different modes. Try {tempering}a larger thin, or fewer variables."
        )
    if run_settings(run).until_converged:
        return "Try more draws: raise the limit, or resume a store with a larger total."
    return "Try more draws: until_converged=True adds them as needed, and resume extends a store."
