"""How each kind of link is drawn, in pictures and in the report alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from brood_dist.results.diagnostics.links import DIRECTION_IN_DOUBT, UNSETTLED


class Line(NamedTuple):
    meaning: str
    colour: str
    dashes: tuple[float, ...] = ()
    head: str = ""  # "filled", "open" or none


SUPPORTED = Line("direction decided, and supported", "#1f4e79", head="filled")
IN_DOUBT = Line("direction decided, but in doubt", "#a87400", (6, 1.5), "open")
KNOWN = Line("direction fixed by knowledge, and supported", "#23824a", head="filled")
KNOWN_IN_DOUBT = Line("direction fixed by knowledge, link in doubt", "#23824a", (6, 1.5), "open")
UNDECIDED = Line("direction undecided", "#c2571a", (3.5, 2))
ONE_DRAW = Line("direction undecided, shown as in this draw", "#c2571a", (3.5, 2), "open")
_OF_STATUS = {
    DIRECTION_IN_DOUBT: Line("chains differ on the direction", "#8e3fa8", (6, 1.5, 1, 1.5)),
    UNSETTLED: Line("chains differ on the link", "#777777", (1, 2)),
}
LINES = [SUPPORTED, IN_DOUBT, KNOWN, KNOWN_IN_DOUBT, UNDECIDED, ONE_DRAW, *_OF_STATUS.values()]


def line_of(edge: Mapping[str, Any]) -> Line:
    if edge.get("status") in _OF_STATUS:
        return _OF_STATUS[edge["status"]]
    if not edge.get("decided"):
        return UNDECIDED if "link_probability" in edge else ONE_DRAW
    if edge.get("fixed_by") == "knowledge":
        return KNOWN if edge.get("supported") else KNOWN_IN_DOUBT
    return SUPPORTED if edge.get("supported") else IN_DOUBT


def sign_of(edge: Mapping[str, Any]) -> str:
    if "coefficient_low" not in edge:
        return ""
    return "+" if edge["coefficient_low"] > 0 else "−" if edge["coefficient_high"] < 0 else "±"
