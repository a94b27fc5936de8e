"""Add lagged columns, so that each row also holds the values of the rows before it."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Ints
from brood_dist.data.time.ordering import Order
from brood_dist.data.time.window import Window
from brood_dist.errors import InputError, listed, quoted, warn
from brood_dist.spelling import spelled

_FEW_SERIES = 0.05


def earlier_rows(previous: Ints, lags: int) -> Ints:
    """[lag, row]: the position of the row that many steps before, or -1."""
    padded, found = np.append(previous, -1), [np.arange(len(previous))]
    for _ in range(lags):
        found.append(padded[found[-1]])
    return np.array(found)


def static_columns(variables: pd.DataFrame, order: Order) -> list[str]:
    """The columns that are constant within every series. Warn of columns that nearly are.

    A static column must either repeat within some series, or be observed only in first rows.
    """
    static, nearly, count = [], [], order.series.max() + 1
    for name, column in variables.items():
        is_seen = (codes := pd.factorize(column)[0]) >= 0
        codes, own, one_of_each = codes[is_seen], order.series[is_seen], np.zeros(count, int)
        one_of_each[own] = codes
        changing = len(np.unique(own[one_of_each[own] != codes]))
        if not changing and (np.bincount(own).max() > 1 or (order.previous[is_seen] < 0).all()):
            static.append(str(name))
        elif 0 < changing <= _FEW_SERIES * (np.bincount(own) > 1).sum():
            nearly.append(f"{name!r} ({changing} of {count})")
    if nearly:
        warn(
            f"these columns change within very few series: {listed(nearly)}. They get lagged "
            "copies, which may take over their edges. Correct the data if these columns should "
            "be constant within each series"
        )
    return static


def lagged(variables: pd.DataFrame, window: Window, earlier: Ints, series: Ints) -> pd.DataFrame:
    """The data with their lagged columns, which are missing where a row has no such past."""
    if taken := set(window.variables) & set(window.names[window.present :]):
        raise InputError(
            f"{spelled('lags')} would give a second column the name {quoted(sorted(taken))}"
        )
    plain = variables.reset_index(drop=True)
    for name in plain.columns[window.is_static[: window.present]]:
        if plain[name].hasnans:
            plain[name] = plain[name].groupby(series).transform("first")
    moving = plain.loc[:, window.is_moving[: window.present]]
    copies = [moving.reindex(rows).reset_index(drop=True) for rows in earlier[1:]]
    return pd.concat([plain, *copies], axis=1).set_axis(window.names, axis=1)
