"""The paper's kind of figure: box plots over seeds, in a panel for each p and graph model."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

_METRICS = {
    "roc_auc": "ROC AUC",
    "pr_auc": "PR AUC",
    "pr_plus": "Pr+",
    "pr_minus": "Pr−",
    "cpu_seconds": "CPU seconds",
}


def study_figure(table: pd.DataFrame, metric: str, title: str) -> Figure:
    table = table.assign(way=table.method + " (" + table.start + ")")
    ways = sorted(table.way.unique())
    sizes = sorted(table.nodes.unique())
    models = list(table.graph_model.unique())
    colours = [colormaps["tab20"](index % 20) for index in range(len(ways))]
    figure = Figure((1 + 4 * len(models), 1.4 + 2.8 * len(sizes)), layout="constrained")
    panels = figure.subplots(len(sizes), len(models), sharey=True, squeeze=False)
    width = 0.8 / len(ways)
    for (nodes, model), part in table.groupby(["nodes", "graph_model"]):
        panel, rows = panels[sizes.index(nodes), models.index(model)], sorted(part.rows.unique())
        for (count, way), values in part.groupby(["rows", "way"])[metric]:
            place = rows.index(count) - 0.4 + width * (ways.index(way) + 0.5)
            colour = colours[ways.index(way)]
            box = {"facecolor": colour, "edgecolor": colour}
            panel.boxplot(
                values.dropna(),
                positions=[place],
                widths=0.85 * width,
                patch_artist=True,
                boxprops=box,
                medianprops={"color": "black"},
            )
        panel.set_xticks(np.arange(len(rows)), [f"n = {count}" for count in rows])
        panel.set(title=f"{model}, p = {nodes}", xlim=(-0.5, len(rows) - 0.5))
        panel.set_yscale("log" if metric == "cpu_seconds" else "linear")
        panel.grid(axis="y", alpha=0.3)
    figure.supylabel(_METRICS[metric])
    figure.suptitle(title)
    legend = [Patch(color=colour, label=way) for colour, way in zip(colours, ways, strict=True)]
    figure.legend(handles=legend, loc="outside lower center", ncols=min(len(ways), 1 + len(models)))
    return figure


def save_figures(table: pd.DataFrame, folder: Path) -> None:
    """Save a figure for each metric, kind of graph, noise and sparsity.

    The collapsed kernel has no sparsity setting, so it appears in every figure.
    """
    is_collapsed = table.method == "collapsed"
    for sparsity in table.sparsity[~is_collapsed | is_collapsed.all()].unique():
        for (graph, noise), part in table[is_collapsed | (table.sparsity == sparsity)].groupby(
            ["graph", "noise"]
        ):
            for metric in _METRICS if graph == "dag" else list(_METRICS)[:-1]:
                figure = study_figure(part, metric, f"{graph}, {noise} noise, {sparsity} sparsity")
                figure.savefig(folder / f"{metric}_{graph}_{noise}_{sparsity}.png", dpi=80)
