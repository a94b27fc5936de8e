"""What a column's name suggests."""

import re

COUNTS = (
    "year|yr|visit|wave|time|timepoint|timestep|timestamp|t|step|period|session|round|occasion|date"
)
CLOCKS = f"{COUNTS}|quarter|month|week|day|hour|minute"  # these may start again, and be modelled
SUBJECTS = "id|subject|person|patient|participant|unit"
BATCHES = "batch|site|centre|center|plate|lab|run|lane|group|cohort|school|hospital|region|family"

_AROUND = r"(?:(?:study|survey|fiscal|calendar)\W*)?(?:{})s?(?:\W*(?:no|nr|num|number|id|index))?"


def is_named(name: str, words: str) -> bool:
    return re.fullmatch(_AROUND.format(words), name.replace("_", " "), re.IGNORECASE) is not None
