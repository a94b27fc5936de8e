"""Commands that give causal effects."""

from pathlib import Path
from typing import Any

import click

import brood_dist as bd
from brood_dist.cli.options import F, given, split_names
from brood_dist.errors import require_choice
from brood_dist.files import require_absent, write_whole

_QUANTILES = {"low": "q2.5", "median": "q50", "high": "q97.5"}


def _question(command: F) -> F:
    for parameter in (
        click.option(
            "--level", help="If EFFECT is a category, the level whose probability is measured."
        ),
        click.option(
            "--contrast",
            multiple=True,
            callback=split_names,
            metavar="FROM,TO",
            help="Compare CAUSE set to TO with CAUSE set to FROM. Give two levels or two numbers.",
        ),
        click.argument("outcome", metavar="EFFECT"),
        click.argument("cause"),
        click.argument("store", metavar="RUN"),
    ):
        command = parameter(command)
    return command


@click.command()
@_question
@click.option(
    "--environment",
    help="The environment in which to measure the effect. By default, the reference.",
)
def effect(store: str, cause: str, outcome: str, **options: Any) -> None:
    """Print the total effect of one variable on another, as CSV.

    If the effect depends on an arrow whose direction is undecided, each direction gets a row.
    """
    import numpy as np
    import pandas as pd

    from brood_dist.data.files.csv_text import to_csv

    effects = bd.causal_effect(bd.load(store), cause, outcome, **given(options))
    said, rows = dict(effects.attrs), []
    cases, _ = said.pop("cases"), said.pop("adjusted_for")
    first = {"cause": cause, "effect": outcome, "path_probability": said.pop("path_probability")}
    for case, own in cases.items():
        row = first | {_QUANTILES.get(n, n): own[n] for n in ("mean", "sd", *_QUANTILES)} | said
        row |= {"case": case, "case_probability": own["probability"]}
        if "risk_ratio" in effects.coords:
            ratios = np.quantile(
                effects.risk_ratio.data[effects.case.data == case], [0.5, 0.025, 0.975]
            )
            row |= dict(
                zip(("risk_ratio", "risk_ratio_q2.5", "risk_ratio_q97.5"), ratios, strict=True)
            )
        shares = (
            f"{name} ({share:.2f})" for name, share in own["adjusted_for"].items() if share >= 0.005
        )
        rows.append(row | {"adjusted_for": "; ".join(shares) * bool(own["sd"])})
    click.echo(to_csv(pd.DataFrame(rows)).encode(), nl=False)


@click.command()
@_question
@click.option(
    "--steps",
    default=10,
    show_default=True,
    help="The number of time steps to follow the effect for.",
)
@click.option("--plot", metavar="FILE", help="Also draw the response, as a .png or .svg picture.")
@click.option("--overwrite", is_flag=True, help="Replace a picture that is already there.")
def response(
    store: str, cause: str, outcome: str, plot: str | None, overwrite: bool, **options: Any
) -> None:
    """For a time series, print the effect of setting CAUSE once, step by step, as CSV."""
    from brood_dist.data.files.csv_text import to_csv

    if plot:
        require_choice("the picture's ending", Path(plot).suffix.lower(), [".png", ".svg"])
        require_absent(Path(plot), overwrite)
    table = bd.impulse_response(bd.load(store), cause, outcome, **given(options))
    click.echo(to_csv(table.assign(unit=table.attrs["unit"])).encode(), nl=False)
    if plot:
        from brood_dist.report.plots import as_bytes

        write_whole(Path(plot), as_bytes(bd.plot(table), Path(plot).suffix.lower()[1:], dpi=200))
