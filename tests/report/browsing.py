import brood_dist as bd
from tests.helpers import weak_data

NAMES = ["<script>", "$x_1$", "</svg><img src=x onerror=alert(1)>", "β & {{ 7 }}", "基因"]
DATA = weak_data(5, 400, seed=0, density=0.7).set_axis(NAMES, axis=1)


def column(page, heading):
    number = page.locator("#edges th").all_text_contents().index(heading) + 1
    return page.locator(f"#edges tbody tr:visible td:nth-child({number})").all_text_contents()


def shown(page, parts, field):
    return page.evaluate(f"network.$('{parts}').not('.hidden').map(own => own.data('{field}'))")


def opened(page, run, folder):
    bd.write_report(run, folder / "page.html")
    page.goto((folder / "page.html").as_uri())


def graph_fits(page):
    box = page.evaluate("network.elements(':visible').renderedBoundingBox()")
    frame = page.locator("#network").bounding_box()
    is_inside = min(box["x1"], box["y1"], frame["width"] - box["x2"], frame["height"] - box["y2"])
    return is_inside >= 0
