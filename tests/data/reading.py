"""Helpers of the tests of reading."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.helpers import sample


def read(data, **options):
    """`bd.read`, which must give no warning."""
    with warnings.catch_warnings(action="error"):
        return bd.read(data, **options)


def both_forms(frame, folder):
    frame.to_csv(path := f"{folder}/data.csv", index=False)
    return frame, path


def assert_reads_as(data, clean, **options):
    """Also return the notes, as one text."""
    found, expected = read(data, **options), read(clean).data
    assert list(found.data) == list(expected)
    for name, column in expected.items():
        if column.dtype.kind in "fiu":
            np.testing.assert_allclose(found.data[name].astype(float), column.astype(float))
        else:
            cells = (
                own.astype(object).fillna("").astype(str) for own in (found.data[name], column)
            )
            np.testing.assert_array_equal(*cells)
    return "\n".join(found.notes)


def advice_of(data, **options):
    """The refusal, and the options that it advises, each ready to be passed on."""
    with pytest.raises(bd.BroodError) as caught:
        bd.read(data, **options)
    found = re.findall(r"(\w+)=(\{.*?\]\}|\[.*?\])", str(caught.value))
    return str(caught.value), [options | {name: ast.literal_eval(text)} for name, text in found]


def links(data, **options):
    return bd.edge_probabilities(sample(data, draws=200, **options), kind="skeleton")


def noise(rows, names, seed=0):
    values = np.random.default_rng(seed).normal(50, 10, (rows, len(names))).round(2)
    return pd.DataFrame(values, columns=list(names))
