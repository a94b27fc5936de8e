"""Commands that reproduce the paper's experiments."""

from pathlib import Path
from typing import Any

import click

import brood_dist as bd
from brood_dist.cli.options import given
from brood_dist.files import require_absent, write_whole
from brood_dist.options.settings import SPARSITIES, STARTS

_GRAPHS = click.Choice(["er", "sbm", "hsbm"])
_NOISES = click.Choice(["gaussian", "mixture"])


@click.command()
@click.option(
    "-o",
    "--output",
    type=Path,
    required=True,
    metavar="DATA.csv",
    help="The graph goes to DATA.truth.csv.",
)
@click.option("--nodes", default=20, show_default=True)
@click.option("--rows", default=200, show_default=True)
@click.option("--graph", type=_GRAPHS, default="er", show_default=True)
@click.option("--noise", type=_NOISES, default="gaussian", show_default=True)
@click.option(
    "--degree", default=4.0, show_default=True, help="The mean number of neighbours in an er graph."
)
@click.option("--seed", type=int)
@click.option("--overwrite", is_flag=True, help="Replace files that are already there.")
def simulate(output: Path, overwrite: bool, **options: Any) -> None:
    """Simulate data from a random linear network."""
    truth = output.parent / f"{output.stem}.truth.csv"
    require_absent(output, overwrite)
    require_absent(truth, overwrite)
    network = bd.simulate(**options)
    write_whole(output, network.data.to_csv(index=False))
    write_whole(truth, network.truth.to_csv(index=False))
    click.echo(f"Wrote {output} and {truth}.", err=True)


@click.command()
@click.argument("estimate", metavar="RUN")
@click.argument("truth")
@click.option("--plus", is_flag=True, help="Use the run's BROOD+ draws.")
def evaluate(estimate: str, truth: str, plus: bool) -> None:
    """Score a run, or a CSV of probabilities, against a known graph."""
    from brood_dist.data.files.csv_text import to_csv

    click.echo(to_csv(bd.evaluate(estimate, truth, plus=plus).reset_index()), nl=False)


@click.command()
@click.option("-o", "--output", type=Path, required=True, metavar="FOLDER")
@click.option("--nodes", type=click.IntRange(3), multiple=True, help="[default: 20, 80, 140, 200]")
@click.option(
    "--rows-per-node",
    type=click.FloatRange(0, min_open=True),
    multiple=True,
    help="[default: 0.5, 2, 10]",
)
@click.option("--graph", type=_GRAPHS, multiple=True)
@click.option("--noise", type=_NOISES, multiple=True)
@click.option(
    "--method",
    type=click.Choice(["brood", "balanced", "fixed", "collapsed"]),
    multiple=True,
    help="[default: all but balanced]",
)
@click.option(
    "--start", type=click.Choice(STARTS), multiple=True, help="[default: pc, ges, iterative]"
)
@click.option("--sparsity", type=click.Choice(SPARSITIES), multiple=True)
@click.option("--seeds", type=click.IntRange(1), help="[default: 25]")
@click.option("--chains", type=click.IntRange(1), help="[default: 4 up to 80 nodes, then 1]")
@click.option("--address", help="The Ray cluster to join.")
def study(output: Path, address: str | None, **axes: Any) -> None:
    """Run the paper's simulation study on Ray, or a part of it.

    Repeat an option to give several values. Run the command again to resume.
    """
    from brood_dist.data.files.csv_text import to_csv
    from brood_dist.paper.study.grid import Grid
    from brood_dist.paper.study.runner import run_study

    table = run_study(Grid(**given(axes)), output, address, lambda text: click.echo(text, err=True))
    click.echo(to_csv(table), nl=False)
