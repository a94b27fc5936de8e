"""Commands that read a stored run."""

import click

import brood_dist as bd
from brood_dist.cli.printing import print_lines, print_summary, print_timings


@click.command()
@click.argument("store", metavar="RUN")
def summary(store: str) -> None:
    """Say whether a run has converged, whether its model fits, and where the time went."""
    run = bd.load(store)
    print_summary(run, bd.diagnose(run))
    print_timings(run)


@click.command()
@click.argument("store", metavar="RUN")
@click.argument("data", required=False)
@click.option("--csv", "as_table", is_flag=True, help="Print a CSV row for each variable instead.")
@click.option(
    "--interventions",
    help="The column or file that marks interventions in DATA. By default, the column that the "
    "run used.",
)
def check(store: str, data: str | None, as_table: bool, interventions: str | None) -> None:
    """Say where the model does not fit, and what to try. Give DATA to check other rows."""
    from brood_dist.data.files.csv_text import to_csv

    found = bd.check(bd.load(store), data, interventions=interventions)
    if not as_table:
        return print_lines(str(found))
    table = found.variables.assign(rows=[" ".join(map(str, own)) for own in found.variables.rows])
    click.echo(to_csv(table.reset_index(), "%.4g").encode(), nl=False)


@click.command()
@click.argument("store", metavar="RUN")
@click.option(
    "--matrix",
    is_flag=True,
    help="Print a matrix, with a row for each parent and a column for each child.",
)
@click.option(
    "--min-probability",
    type=click.FloatRange(0, 1),
    default=0.05,
    show_default=True,
    help="Leave less probable edges out of the list.",
)
@click.option(
    "--resampled",
    is_flag=True,
    help="With --matrix, print the average over the bootstrap resamples.",
)
@click.option("--plus", is_flag=True, help="Use the run's BROOD+ draws.")
@click.option(
    "--kind",
    type=click.Choice(["directed", "skeleton", "cpdag", "ancestor"]),
    default="directed",
    show_default=True,
    help="Directed edges, links, edges of the equivalence class, or directed paths.",
)
def edges(
    store: str, matrix: bool, resampled: bool, plus: bool, min_probability: float, kind: str
) -> None:
    """Print edge probabilities as CSV, most probable first."""
    from brood_dist.data.files.csv_text import matrix_to_csv, to_csv
    from brood_dist.results.draws import plus_draws, resampled_draws

    run = plus_draws(bd.load(store)) if plus else bd.load(store)
    if resampled:
        resampled_draws(run)  # a list has that column anyway, unless this fails
    if matrix:
        text = matrix_to_csv(bd.edge_probabilities(run, kind=kind, resampled=resampled))
    else:
        text = to_csv(bd.edges(run, kind=kind, min_probability=min_probability))
    click.echo(text.encode(), nl=False)


@click.command()
@click.argument("store", metavar="RUN")
@click.option(
    "--min-probability",
    type=click.FloatRange(0, 1),
    default=0.05,
    show_default=True,
    help="Leave less probable targets out of the list.",
)
@click.option(
    "--slopes",
    is_flag=True,
    help="List each target's slopes in the environment and in the reference.",
)
def targets(store: str, min_probability: float, slopes: bool) -> None:
    """Print the variables that each environment changes, and how, as CSV."""
    from brood_dist.data.files.csv_text import to_csv

    found = bd.targets(bd.load(store), min_probability=min_probability, slopes=slopes)
    click.echo(to_csv(found).encode(), nl=False)


@click.command()
@click.argument("store", metavar="RUN")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="A .graphml, .dot or .csv file; a .png or .svg picture; or a .bif or .json file "
    "with fitted parameters.",
)
@click.option(
    "--best",
    is_flag=True,
    help="Write the most probable sampled graph, in place of the consensus graph.",
)
@click.option(
    "--threshold",
    default=0.5,
    show_default=True,
    help="Keep the links whose probability is above this.",
)
@click.option("--overwrite", is_flag=True, help="Replace a file that is already there.")
def export(store: str, output: str, best: bool, threshold: float, overwrite: bool) -> None:
    """Write an acyclic graph as a picture, or for another tool."""
    run = bd.load(store)
    graph = bd.best_graph(run) if best else bd.consensus_graph(run, threshold)
    bd.write_graph(graph, output, overwrite=overwrite, run=run)
    click.echo(f"Wrote {output}.", err=True)


@click.command()
@click.argument("store", metavar="RUN")
def imputed(store: str) -> None:
    """Print the estimate of each missing cell, as CSV. Rows are counted from 0."""
    from brood_dist.data.files.csv_text import to_csv

    click.echo(to_csv(bd.imputed(bd.load(store)), "%.10g").encode(), nl=False)
