"""Several environments, with default settings: the targets found, and the arrows that they orient.

python -m benchmarks.environments [PART ...]
"""

import sys
import time

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import COMMAND, SCRATCH, SHARED, STORE, print_figures, print_table, timed
from tests.environments.worlds import arrows, experiments, found_targets

FIRST_SEED, NETWORKS, PAIRS = 801, 4, 20
SACHS_ROWS = [853, 902, 911, 723, 810, 799, 848, 913, 707]


def command(data, *flags):
    data.to_parquet(path := SCRATCH / "data.parquet")
    flags = "--environments", data.columns[-1], "--seed", 1, *flags
    cost, run = timed(COMMAND, "sample", path, "-o", STORE, "--overwrite", *flags), bd.load(STORE)
    print(
        time.strftime("%X"), cost, found := bd.diagnose(run), run.attrs["timings"], file=sys.stderr
    )
    figures = {name: round(value) for name, value in cost._asdict().items()}
    return run, figures | {"converged": found.converged}


def against(edges, true):
    sure, likely = arrows(edges, 0.9), arrows(edges)
    turned = {(child, parent) for parent, child in true}
    counts = len(sure & true), len(sure & turned), len(sure - true - turned)
    return {
        "F1 of arrows above 0.5": round(2 * len(likely & true) / (len(likely) + len(true)), 3),
        "arrows above 0.9: right, reversed, absent": counts,
    }


def of_targets(run, true):
    found = found_targets(bd.targets(run))
    return {"targets found": f"{len(found & true)} of {len(true)}", "others": len(found - true)}


def pairs_in(path):
    return set(pd.read_csv(path).iloc[:, :2].itertuples(index=False, name=None))


def tunnel():
    if (path := SHARED / "data/known/light_tunnel_experiments.csv.gz").exists():
        run, figures = command(pd.read_csv(path))
        figures |= against(bd.edges(run), pairs_in(path.with_name("light_tunnel.truth.csv")))
        true = pairs_in(path.with_name("light_tunnel_experiments.targets.csv"))
        print_figures("The light tunnel, with its targets untold", figures | of_targets(run, true))


def sachs():
    if (path := SHARED / "data/sachs.tsv").exists():
        data = pd.read_csv(path, sep="\t").assign(condition=np.repeat(range(9), SACHS_ROWS))
        run, figures = command(data, "--log", "--reference", 0)
        edges, true = bd.edges(run), pairs_in(path.with_name("sachs.edges.csv"))
        sure = set(map(frozenset, arrows(edges.assign(probability=edges.link_probability), 0.95)))
        is_true = [link in set(map(frozenset, true)) for link in sure]
        figures["links above 0.95: true, false"] = sum(is_true), len(sure) - sum(is_true)
        figures["supported arrows"] = int(edges.supported.sum())
        print_figures("Sachs, logged, in nine conditions", figures | against(edges, true))


def simulations():
    lines = []
    for kind in ("shift", "slope", "noise"):
        counts = np.zeros(4, int)
        for seed in range(FIRST_SEED, FIRST_SEED + NETWORKS):
            data, _, true = experiments(30, 10, 300, kind, seed)
            run = bd.sample(data, environments="condition", seed=1)
            found = found_targets(bd.targets(run))
            counts += len(found & true), len(found), len(true), bd.diagnose(run).converged
        precision, recall = (counts[0] / counts[1:3]).round(2)
        lines.append({"change": kind, "precision": precision, "recall": recall})
        lines[-1]["converged"] = f"{counts[3]} of {NETWORKS}"
    print_table("Targets among 30 variables, in 10 environments of 300 rows", lines)


def same():
    figures = {}
    for name, degrees in {"normal noise": None, "t noise with 4 degrees of freedom": 4}.items():
        alarms = 0
        for seed in range(FIRST_SEED, FIRST_SEED + PAIRS):
            data = experiments(15, 2, 300, "shift", seed, each=0, noise=degrees).data
            run = bd.sample(data, environments="condition", seed=1)
            alarms += bool(found_targets(bd.targets(run), 0.95))
        figures[name] = f"{alarms} of {PAIRS}"
    print_figures("Two groups from one network: data sets with any change above 0.95", figures)


def screen():
    data, edges, true = experiments(200, 200, 225, "shift", FIRST_SEED, 1, reference_rows=5225)
    run, figures = command(data.sample(frac=1, random_state=0, ignore_index=True))
    figures |= against(bd.edges(run), edges) | of_targets(run, true)
    print_figures("200 genes, 200 environments and 50,000 rows", figures)


def main():
    command(experiments(22, 3, 50, "shift", 0).data, "--draws", 10, "--tune", 4)  # compiles
    for part in (tunnel, sachs, simulations, same, screen):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()


if __name__ == "__main__":
    main()
