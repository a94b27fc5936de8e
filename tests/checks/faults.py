"""Tables with one planted fault each, beside a collider a -> c <- b that has none."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

BARRED = {"forbidden": [("x", "y"), ("y", "x")]}


class Fault(NamedTuple):
    kinds: str  # what it may be called, joined by bars
    columns: dict  # y is at fault, and x and w may be
    options: dict = {}  # noqa: RUF012


def labels(is_high):
    return np.where(is_high, "yes", "no")


def drifting(rng, rows, memory):
    values = rng.normal(size=rows)
    for row in range(1, rows):
        values[row] += memory * values[row - 1]
    return values


def faults(rng, rows):
    (x, w, noise), chance, at = rng.normal(size=(3, rows)), rng.random(rows), np.arange(rows)
    mirrored = np.r_[x[::2], -x[::2]][rng.permutation(rows)]
    far, who = np.isin(at, [6, 41]), at // 20
    level = rng.normal(size=rows)[who]
    return {
        "curve": Fault("curve", {"x": x, "w": w, "y": w + np.tanh(3 * x) + 0.4 * noise}),
        "lone curve": Fault("curve", {"x": x, "y": x + 0.5 * x**2 + 0.5 * noise}),
        "interaction": Fault("interaction", {"x": x, "w": w, "y": x + w + 0.8 * x * w + noise}),
        "bare product": Fault("interaction", {"x": x, "w": w, "y": x * w + 0.5 * noise}),
        "slope by level": Fault(
            "interaction", {"x": x, "w": labels(w > 0), "y": (1 + x) * (w > 0) * 2 + noise}
        ),
        "u shape": Fault("missed link", {"x": mirrored, "y": mirrored**2 + 0.5 * noise}),
        "outliers": Fault("few rows", {"x": x + 14 * far, "y": noise + 14 * far}),
        "wild cell": Fault("wild values", {"x": x, "y": np.where(at == 9, 8642, x + noise)}),
        "crossover": Fault(
            "interaction", {"x": labels(x > 0), "w": labels(w > 0), "y": 3 * (x * w > 0) + noise}
        ),
        "bins": Fault("determined", {"x": x, "y": labels(x > 0.5)}),
        "barred": Fault("barred link", {"x": x, "y": x + noise}, {"knowledge": BARRED}),
        "season": Fault("season", {"y": noise + 3 * (at % 7 == 0)}),
        "memory": Fault("row before", {"y": drifting(rng, rows, 0.5)}),
        "longer memory": Fault(
            "row before", {"y": noise + 0.95 * np.roll(noise, 1), "x": x}, {"lags": 1}
        ),
        "trend": Fault("trend", {"x": x + 6 * at / rows, "y": noise + 6 * at / rows}, {"lags": 1}),
        "subjects": Fault(
            "subject",
            {"x": level + x, "y": level + noise, "who": who},
            {"lags": 1, "series": "who"},
        ),
        "counts": Fault("values|bounds|curve", {"x": x, "y": rng.poisson(np.exp(x / 2 - 0.7))}),
        "censored": Fault("bounds", {"y": noise.clip(0)}),
        "shares": Fault("bounds", {"y": rng.beta(0.3, 0.3, rows)}),
        "codes": Fault("values", {"y": rng.choice([1, 2, 9], rows)}, {"na_values": []}),
        "sum": Fault("determined", {"x": x, "w": w, "y": x + w}),
        "category of the ends": Fault(
            "missed link", {"x": mirrored, "y": labels(chance < expit(3 * (mirrored**2 - 1)))}
        ),
        "category of a product": Fault(
            "interaction", {"x": x, "w": w, "y": labels(chance < expit(x + w + 3 * x * w))}
        ),
        "sticky category": Fault("row before", {"y": labels(drifting(rng, rows, 0.8) > 0)}),
    }


def table_with(name, rows, seed):
    rng = np.random.default_rng(seed)
    fault, (a, b, noise) = faults(rng, rows)[name], rng.normal(size=(3, rows))
    return pd.DataFrame(fault.columns | {"a": a, "b": b, "c": a + b + noise}), fault


NAMES = list(faults(np.random.default_rng(0), 50))
