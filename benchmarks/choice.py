"""The default model beside the plain one, flopsearch and BOSS.

python -m benchmarks.choice [PART ...]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import SHARED, print_table, shared_cases
from benchmarks.remedies import PATIENCE, confounded, curved
from benchmarks.resampling import HALVED, claims, peers
from brood_dist.data.knowledge.tetrad import read_knowledge_text
from brood_dist.results.draws import spec_of

DATA, MODELS, SURE = SHARED / "data", ("plain", "auto"), 0.95
TIERED = ["airfoil.txt", "cars.txt", "pima.txt", "student.txt", "adult.txt.gz"]


def timed_run(name, data, model, **options):
    began = time.perf_counter()
    run = bd.sample(data, model=model, seed=1, **options)
    seconds, chosen = time.perf_counter() - began, dict(spec_of(run).choices)
    chosen = {n: len(v) if isinstance(v, list | dict) else v for n, v in chosen.items() if v}
    print(f"{name}, {model}: {seconds:.1f} s", chosen, file=sys.stderr, flush=True)
    return run, seconds


def known_graphs():
    tunnel = pd.read_csv(DATA / "known/light_tunnel_experiments.csv.gz")
    tunnel = tunnel[tunnel.pop("experiment") == "reference"]
    yield "Sachs, logged", np.log(pd.read_csv(DATA / "sachs.tsv", sep="\t")), "sachs.edges.csv"
    yield "Light tunnel", tunnel, "known/light_tunnel.truth.csv"
    for name in ("syntren1", "petshop", "curved1"):
        yield name, pd.read_csv(DATA / f"known/{name}.csv"), f"known/{name}.truth.csv"


def f1(found, truth):
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def known():
    lines = []
    for name, data, file in known_graphs():
        edges, truth = pd.read_csv(DATA / file), np.zeros((data.shape[1],) * 2, bool)
        truth[*(data.columns.get_indexer(edges[end]) for end in ("parent", "child"))] = True
        truth, line = truth | truth.T, {"data": name}
        for model in MODELS:
            linked = bd.edge_probabilities(timed_run(name, data, model)[0], kind="skeleton")
            linked = linked.reindex(index=data.columns, columns=data.columns).fillna(0).to_numpy()
            line[f"F1, {model}"] = f1(linked > 0.5, truth)
            line[f"sure and true, {model}"] = (truth & (linked > SURE)).sum() // 2
            line[f"sure and false, {model}"] = (~truth & (linked > SURE)).sum() // 2
        lines.append(line | {f"F1, {n}": f1(own | own.T, truth) for n, own in peers(data).items()})
    table = pd.DataFrame(lines).set_index("data")
    table.loc["All"] = [own.mean() if "F1" in name else own.sum() for name, own in table.items()]
    print_table("Links of known graphs", table.round(2).reset_index())


def tiers():
    lines = []
    for case in shared_cases(*(f"real/{name}" for name in TIERED)):
        name, line = case.path.name.split(".")[0], {}
        text = case.path.with_name(f"{name}.knowledge.txt").read_text()
        listed = read_knowledge_text(text, text.split(), name)["tiers"]
        tier = {variable: at for at, own in enumerate(listed.values()) for variable in own}
        for model in MODELS:
            graph = bd.consensus_graph(timed_run(name, case.path, model)[0])
            gaps = [tier[b] - tier[a] for a, b, own in graph.edges(data="decided") if own]
            line[f"forward, {model}"] = sum(gap > 0 for gap in gaps)
            line[f"backward, {model}"] = sum(gap < 0 for gap in gaps)
        lines.append(pd.Series(line, name=name))
    table = pd.DataFrame(lines)
    table.loc["All"] = table.sum()
    print_table("Decided arrows, with the tiers withheld", table.reset_index(names="table"))


def real_tables():
    for case in shared_cases(*HALVED):
        frame = bd.read(case.path).data
        yield case.path.name.split(".")[0], frame, np.random.default_rng(0).permutation(len(frame))


def squared_error(run, kept, held):
    """Over up to 16 columns: a number's in units of its variance, and a category's Brier's."""
    errors = []
    for name in (names := run["posterior"].node.data)[:: 1 + len(names) // 16]:
        seen = held[name].notna().to_numpy()
        found = bd.predict(run, held[seen], name, unseen="missing")
        if "sd" in found:
            errors.append(((found["mean"] - held[name][seen]) ** 2).mean() / kept[name].var())
        else:
            is_level = held[name][seen].astype(str).to_numpy()[:, None] == found.columns.to_numpy()
            errors.append(((found.to_numpy() - is_level) ** 2).sum(axis=1).mean())
    return np.mean(errors)


def halves():
    """Each half's run is also asked to predict some rows of the other half."""
    lines = []
    for name, frame, shuffled in real_tables():
        parts, line = [frame.iloc[np.sort(shuffled[half::2])] for half in range(2)], {}
        for model in MODELS:
            runs = [timed_run(name, part, model, na_values=[])[0] for part in parts]
            line[f"sure, {model}"], line[f"lost, {model}"] = claims(runs, "skeleton", False)
            held = parts[1].sample(min(300, len(parts[1])), random_state=0)
            line[f"error, {model}"] = squared_error(runs[0], parts[0], held)
        print(name, line, file=sys.stderr, flush=True)
        lines.append(pd.Series(line, name=name))
    table = pd.DataFrame(lines)
    table["error over plain"] = table.pop("error, auto") / table.pop("error, plain")
    table.loc["All"] = [*table.iloc[:, :-1].sum(), table.iloc[:, -1].max()]
    print_table("Between halves of real tables", table.round(3).reset_index(names="table"))


def simulated():
    kinds = {
        "3 factors": [confounded(n, 1000, 3, 7000 + n + s) for n in (30, 50) for s in range(3)],
        "curves": [curved(n, 1000, 7000 + n + s) for n in (15, 30) for s in range(3)],
    }
    lines = [{"data": name} for name in kinds]
    for line, tables in zip(lines, kinds.values(), strict=True):
        for model in MODELS:
            runs = [
                timed_run(line["data"], data, model, max_seconds=PATIENCE)[0] for data, _ in tables
            ]
            areas = [
                bd.evaluate(r, t).pr_auc["dag"] for r, (_, t) in zip(runs, tables, strict=True)
            ]
            line[f"PR AUC, {model}"] = f"{np.mean(areas):.2f} (least {min(areas):.2f})"
    print_table("Fresh simulations", lines)


def paper():
    """Whether a table is left plain needs no draws, so that count has more tables."""
    kinds = [(g, n) for g in ("er", "sbm", "hsbm") for n in ("gaussian", "mixture")]
    sizes, changed = [(nodes, share * nodes) for nodes in (20, 40, 80) for share in (2, 10)], 0
    for seed in range(100):
        (graph, noise), size = kinds[seed // 6 % 6], sizes[seed % 6]
        data = bd.simulate(*size, graph=graph, noise=noise, seed=8000 + seed).data
        run = timed_run(f"{graph} {noise} {size}", data, "auto", draws=1, tune=4, thin=1, chains=1)[
            0
        ]
        changed += bool(bd.diagnose(run).choices)
    lines = []
    for size in [
        (20, 10),
        (40, 20),
        (80, 40),
        (80, 80),
        (20, 200),
        (80, 160),
        (80, 800),
        (200, 400),
    ]:
        networks, line = [bd.simulate(*size, seed=9000 + seed) for seed in range(2)], {}
        for model in MODELS:
            runs, seconds = zip(
                *(timed_run(size, own.data, model) for own in networks), strict=True
            )
            areas = [
                bd.evaluate(r, n.truth).pr_auc["dag"] for r, n in zip(runs, networks, strict=True)
            ]
            line |= {f"PR AUC, {model}": f"{np.mean(areas):.3f}", model: sum(seconds)}
        ratio = line.pop("auto") / line.pop("plain")
        lines.append({"variables, rows": size} | line | {"times as long": f"{ratio:.2f}"})
    print_table(f"The paper's simulations. {100 - changed} of 100 were left plain", lines)


def genes():
    data, lines = pd.read_csv(DATA / "real/tumours.csv.gz").iloc[:, :300], []
    is_held = np.random.default_rng(0).permutation(len(data)) % 4 == 0
    for model in MODELS:
        run, seconds = timed_run("genes", data, model, max_seconds=120)
        part = timed_run("genes", data[~is_held], model, draws=100, max_seconds=120)[0]
        line = {"model": model, "converged": bd.diagnose(run).converged, "seconds": round(seconds)}
        density = bd.log_predictive(part, data[is_held]).mean()
        lines.append(line | {"held-out log density": round(density)})
    print_table("300 genes on 88 arrays", lines)


def speed():
    lines = []
    for file, columns in {"bfi.csv": 25, "isoprenoid.csv": None, "stocks60.csv": None}.items():
        data, line = pd.read_csv(DATA / "real" / file).iloc[:, :columns].dropna(), {"table": file}
        for model in MODELS:
            run, seconds = timed_run(file, data, model)
            line[model] = f"{seconds:.1f} s" + ", not converged" * (not bd.diagnose(run).converged)
        lines.append(line)
    print_table("Seconds, with the choice of the model", lines)


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    for data in (confounded(30, 100, 2, 0)[0], curved(30, 300, 0)[0]):  # which compile
        bd.sample(data, draws=10, tune=4)
    parts = [simulated, paper] + [known, tiers, halves, genes, speed] * DATA.exists()
    for part in parts:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()


if __name__ == "__main__":
    main()
