"""Give one spelling to labels that differ only in case, in spaces or in a final stop."""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import pandas as pd

from brood_dist.notes import note

_GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1[ ;,]?)+", re.IGNORECASE)  # as in Aa, or AaBb
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
_INITIALS = set("ynmftlrx")  # of yes and no, male and female, true, left and right, and a tick
_WORDS = ("yes", "no", "true", "false", "male", "female")  # for which an initial may stand
_SLIPS = 0.25  # the largest share of cells in which a letter's case may be a slip


def _tidy(label: object) -> str:
    text = unicodedata.normalize("NFKC", str(label))
    spaced = " ".join(_INVISIBLE.sub("", text).split())
    return spaced.rstrip(".") or spaced


def plain_forms(labels: Collection[object]) -> list[str]:
    """Labels with the same plain form are one level. Genotypes keep their case."""
    tidy = list(map(_tidy, labels))
    folded = [label.casefold() for label in tidy]
    words = {word[0]: word for word in _WORDS if word in folded}
    folded = [words.get(label, label) for label in folded]
    is_genotypes = 2 * sum(_GENOTYPE.fullmatch(label) is not None for label in tidy) > len(tidy)
    return tidy if is_genotypes else folded


def with_one_spelling(column: pd.Series) -> pd.Series:
    """Each level takes its commonest spelling."""
    codes, labels = pd.factorize(column)
    cells = labels.tolist()
    trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
    if len(set(forms := plain_forms(cells))) == len(cells) and trimmed == cells:
        return column
    found = pd.DataFrame({"label": trimmed, "form": forms, "rows": np.bincount(codes[codes >= 0])})
    if _are_symbols(found):
        found["form"] = found.label.map(_tidy)
    usual = found.label[found.groupby("form").rows.transform("idxmax")].to_numpy(object)
    if len(changed := np.flatnonzero(usual != found.label.to_numpy(object))):
        other, kept = str(trimmed[changed[0]]), str(usual[changed[0]])
        note(f"Spellings such as {other!r} and {kept!r} are read as one level", [column.name])
    return pd.Series(np.append(usual, np.nan)[codes], column.index, object, column.name)


def _are_symbols(found: pd.DataFrame) -> bool:
    """Whether single letters differ in case on purpose, as the alleles A and a do."""
    if found.form.str.len().max() > 1 or set(found.form) <= _INITIALS:
        return False
    slips = 1 - found.groupby("form").rows.max().sum() / found.rows.sum()
    return bool(found.form.nunique() == 1 or slips > _SLIPS)
