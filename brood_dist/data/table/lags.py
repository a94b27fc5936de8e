"""Put each row beside the rows before it."""

import numpy as np
import pandas as pd

from brood_dist.arrays import Ints
from brood_dist.data.table.window import Window
from brood_dist.errors import InputError, quoted


def earlier_rows(previous: Ints, lags: int) -> Ints:
    """[lag, row]: the position of the row that many steps before, or -1."""
    padded, found = np.append(previous, -1), [np.arange(len(previous))]
    for _ in range(lags):
        found.append(padded[found[-1]])
    return np.array(found)


def static_columns(variables: pd.DataFrame, series: Ints) -> list[str]:
    """Those that are seen to repeat within series, and never to change."""
    found = []
    for name, column in variables.items():
        codes = pd.factorize(column)[0]
        codes, own = codes[codes >= 0], series[codes >= 0]
        one_of_each = np.zeros(series.max() + 1, int)
        one_of_each[own] = codes
        if (one_of_each[own] == codes).all() and np.bincount(own).max() > 1:
            found.append(str(name))
    return found


def lagged(variables: pd.DataFrame, window: Window, earlier: Ints, series: Ints) -> pd.DataFrame:
    """Every row, with missing values where it has no row so far back."""
    if taken := set(window.variables) & set(window.names[window.present :]):
        raise InputError(f"lags would give a second column the name {quoted(sorted(taken))}")
    plain = variables.reset_index(drop=True)
    for name in plain.columns[window.is_static[: window.present]]:
        if plain[name].hasnans:
            plain[name] = plain[name].groupby(series).transform("first")
    moving = plain.loc[:, window.is_moving[: window.present]]
    copies = [moving.reindex(rows).reset_index(drop=True) for rows in earlier[1:]]
    return pd.concat([plain, *copies], axis=1).set_axis(window.names, axis=1)
