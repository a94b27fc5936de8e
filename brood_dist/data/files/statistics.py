"""The names under which tables print their statistics."""

import re

MEAN, SD, VARIANCE, COUNT, SUM, MEAN_AND_SD = "mean", "sd", "variance", "count", "sum", "mean (sd)"

_SD = r"sds?|s|σ|stdd?ev|std|(?:std|standard)deviations?|standardabweichung|écarttype"
_MEAN = r"m|means?|averages?|avg|mw|mittelwert|moyenne"
_SPELLINGS = {
    MEAN: _MEAN,
    SD: _SD,
    MEAN_AND_SD: rf"(?:{_MEAN})(?:{_SD})",
    VARIANCE: r"var|variances?",
    COUNT: r"n|nvector|nscalar|nmatrix|validn|n?obs|observations|samplesize|count|cases",
    SUM: r"(?:sub|grand)?totals?|sum|summe|gesamt|(?:over)?all",
    "min": r"min|minimum",
    "max": r"max|maximum",
    "median": r"median|mdn|50",
    "other": r"range|skew|skewness|kurtosis|se|sem|iqr|25|75|ave|cr|(?:cronbachs?)?(?:alpha|α)|ω"
    r"|omega|reliability",
}


def statistic_named(label: str) -> str | None:
    if label.replace(".", "").isdecimal():  # 50% is a median, and 50 a number
        return None
    plain = re.sub(r"[\W_]", "", label.casefold())
    return next((kind for kind, form in _SPELLINGS.items() if re.fullmatch(form, plain)), None)
