"""Compare an example's output with what its page shows: words exactly, and numbers nearly.

Another processor makes other draws from the same seed. That moves estimates and the rows of a table
that nearly tie, and it changes which edges are the least settled.
"""

import itertools
import math
import re
from typing import NamedTuple

NUMBER = r"-?\d+(?:\.\d+)?%?(?!\w)"
TOKEN = re.compile(rf"{NUMBER}|\w+|\S")
ROW = re.compile(r"(?=.*\S  +\S).*\d\.\d")  # it has aligned columns, and a decimal
CHOSEN_BY_NOISE = "The edges on which the chains agree least:"

# By a number's column, or the words before it. Each is wider than the spread among seeds.
ESTIMATE, PERCENTAGE, COUNT = {"abs_tol": 0.03}, {"abs_tol": 3}, {"rel_tol": 0}
TOLERANCES = {
    "ess|ESS at least|mcse|error at most": {"rel_tol": 0.8},  # a factor of 5
    "Over": {"rel_tol": 0.15, "abs_tol": 2},  # so many uncertain edges
    "mean": {"abs_tol": 1},  # of lp and of the number of edges
    "sd": {"rel_tol": 0.15},
}


class Token(NamedTuple):
    text: str
    label: str


def row_tokens(row, header):
    """A number ends where its column's heading does. A frame's index only counts the rows."""
    columns = {word.end(): word[0] for word in re.finditer(r"\S+", header)}
    start = re.match(r"(\d+  )?", row).end()
    return [Token(own[0], columns.get(own.end(), "")) for own in TOKEN.finditer(row, start)]


def words_in(row):
    return [token for token in row if not re.fullmatch(NUMBER, token.text)]


def tokens_of(text):
    tokens, above = [], [""]
    for is_table, group in itertools.groupby(text.splitlines(), lambda line: bool(ROW.match(line))):
        if is_table:
            rows = [row_tokens(row, above[-1]) for row in group]
            if CHOSEN_BY_NOISE in above:
                rows = [words_in(row)[2:] for row in rows]  # only their verdicts
            tokens += itertools.chain(*sorted(rows, key=words_in))
        else:
            above = list(group)
            words = TOKEN.findall("\n".join(above))
            tokens += [Token(own, " ".join(words[:at][-3:])) for at, own in enumerate(words)]
    return tokens


def agree(shown, printed):
    texts = shown.text, printed.text
    if not all(re.fullmatch(NUMBER, text) for text in texts) or "".join(texts).count("%") == 1:
        return shown.text == printed.text
    usual = PERCENTAGE if "%" in shown.text else ESTIMATE if "." in "".join(texts) else COUNT
    named = (own for end, own in TOLERANCES.items() if re.search(rf"\b({end})$", shown.label))
    return math.isclose(*(float(text.rstrip("%")) for text in texts), **next(named, usual))


def first_difference(shown, printed):
    """None if the outputs agree."""
    pairs = itertools.zip_longest(*map(tokens_of, (shown, printed)), fillvalue=Token("", ""))
    for ours, theirs in pairs:
        if not agree(ours, theirs):
            return f"at {ours.label!r} the page has {ours.text!r}, and the output {theirs.text!r}"
    return None
