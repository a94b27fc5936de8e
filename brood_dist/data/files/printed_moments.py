"""From the cells of a printed table of correlations to its moments."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.data.files.cells import as_numbers, decimal_mark, is_number
from brood_dist.data.files.contents import Covariance
from brood_dist.data.files.covariance import laid_out, make_symmetric
from brood_dist.data.files.header import Row
from brood_dist.data.files.marks import ALWAYS, DASHES
from brood_dist.data.files.statistics import COUNT, MEAN, MEAN_AND_SD, SD, VARIANCE
from brood_dist.errors import warn
from brood_dist.notes import note
from brood_dist.options.reading import Reading

_STATED_ROWS = r"\s*=\s*(\d{1,3}(?:[,. ]\d{3})+\b|\d+)"
_STARS = re.compile(r"(?<=\d)\s*[*†‡+ᵃᵇᶜᵈᵉ]+$")
INTERVAL = re.compile(r"[(\[].+[)\]]")
_ON_THE_DIAGONAL = {SD: r"standard deviations?|\bSDs?\b", VARIANCE: r"\bvariances\b"}


class Printed(NamedTuple):
    names: list[str]
    entries: list[Row]
    statistics: dict[str, list[Row]]  # each as a cell for every variable
    is_sure: bool  # that it is meant as such a table


def bare(cell: str) -> str:
    """Without stars. Brackets hold a reliability, in the place of the diagonal."""
    cell = _STARS.sub("", cell).replace("–", "-")
    return "-" if INTERVAL.fullmatch(cell) else "" if cell in ALWAYS else cell


def moments_in(table: Printed, remarks: str, reading: Reading, name: str) -> Covariance | None:
    entries = [[bare(cell) for cell in row] for row in table.entries]
    filled = [cell for row in entries for cell in row if cell]
    if not all(is_number(cell) or cell in DASHES for cell in set(filled)):
        return None
    decimal = reading.decimal or decimal_mark(filled, "", name)
    is_dashed = any(row[at : at + 1] and row[at] in DASHES for at, row in enumerate(entries))
    for at, row in enumerate(entries):  # dashes may also fill the half that is left out
        if is_dashed and row[at : at + 1] == [""]:  # a frame has lost those among plain numbers
            row[at] = "-"
        row[:] = [c for place, c in enumerate(row) if c not in DASHES or place == at]
    values = laid_out(entries, Reading(decimal=decimal), name)
    if values is None:
        return None
    on_diagonal = _on_the_diagonal(table, remarks)
    found = _statistics(table._replace(statistics=on_diagonal | table.statistics), decimal)
    spread = found[SD] if SD in found else np.sqrt(found[VARIANCE]) if VARIANCE in found else None
    is_scaled = spread is not None and np.allclose(np.diag(values), spread**2, rtol=0.1)
    is_scaled &= not (np.diag(values) == 1).all()
    is_within_1 = not (np.abs(values[~np.eye(len(values), dtype=bool)]) > 1).any()
    are_correlations = table.is_sure and is_within_1 and _speaks_of_correlations(table, remarks)
    is_scaled &= not are_correlations
    if are_correlations or (spread is not None and not is_scaled and table.is_sure):
        np.fill_diagonal(values, 1.0)  # in the place of any reliabilities
    elif table.is_sure and is_within_1 and (np.diag(values) > 2).all():
        warn("the matrix is read as covariances. If it holds correlations, put 1 on its diagonal")
    if not make_symmetric(values):
        return None
    if spread is not None and not is_scaled:
        values *= np.outer(spread, spread)
    # A small n is that of a subgroup, if there is a capital one.
    stated = re.findall(rf"\bN{_STATED_ROWS}", remarks) or re.findall(
        rf"\bn{_STATED_ROWS}", remarks
    )
    counts = [cell for row in table.statistics.get(COUNT, []) for cell in row] or stated
    covariance = Covariance.of(values, table.names, _rows(counts))
    has_means = MEAN in found and (spread is not None or (np.diag(values) != 1).any())
    return covariance._replace(means=pd.Series(found[MEAN], table.names) if has_means else None)


def _speaks_of_correlations(table: Printed, remarks: str) -> bool:
    if "covarian" in remarks.lower():
        return False
    is_starred = any(_STARS.search(cell) for row in table.entries for cell in row)
    return is_starred or bool(re.search("correlat|diagonal", remarks, re.IGNORECASE))


def _on_the_diagonal(table: Printed, remarks: str) -> dict[str, list[Row]]:
    """The statistic that a note puts there."""
    if any(len(row) <= at for at, row in enumerate(table.entries)):
        return {}
    said = " ".join(part for part in remarks.split(".") if "diagonal" in part.lower())
    kinds = [kind for kind, words in _ON_THE_DIAGONAL.items() if re.search(words, said, re.I)]
    return {kind: [[row[at] for at, row in enumerate(table.entries)]] for kind in kinds[:1]}


def _statistics(table: Printed, decimal: str) -> dict[str, Floats]:
    """Those that are given for every variable."""
    given = {kind: rows[0][: len(table.names)] for kind, rows in table.statistics.items() if rows}
    if pairs := given.get(MEAN_AND_SD):
        parts = [re.split(r"\s*[(±]\s*", cell.rstrip(")"), maxsplit=1) for cell in pairs]
        given |= {MEAN: [part[0] for part in parts], SD: [part[-1] for part in parts]}
    found = {}
    for kind in given.keys() & {MEAN, SD, VARIANCE}:
        cells = [cell.strip("()").replace("–", "-") for cell in given[kind]]
        numbers = as_numbers(pd.Series(cells, dtype=object), decimal).to_numpy()
        is_whole = len(numbers) == len(table.names) and np.isfinite(numbers).all()
        if is_whole and (kind == MEAN or (numbers > 0).all()):
            found[kind] = numbers
        elif kind != MEAN:
            warn(f"not every variable has a positive {kind}, so effects are in standard units")
    return found


def _rows(cells: list[str]) -> int | None:
    digits = [re.sub(r"[.,](?:0{1,2}|0{4,})$|[,. ](?=\d{3}\b)", "", cell) for cell in cells]
    counts = sorted({int(cell) for cell in digits if cell.isdecimal()})
    if len(counts) > 1:
        note(
            f"The matrix gives from {counts[0]} to {counts[-1]} observations, and the least of "
            "these counts is used"
        )
    return counts[0] if counts else None
