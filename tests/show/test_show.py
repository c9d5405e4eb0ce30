import doctest
import io
import re
from dataclasses import dataclass
from itertools import pairwise
from types import SimpleNamespace

import pytest
from rich.console import Console

from testbed.errors import InputError
from testbed.show import Curve, Plot, Shown, Table, cells, looks, plot, quantities, table
from testbed.show.drawing import render

TYPED = "_信=$\\frac{$ <b>[red]\x1b[2J"
KINDS = ("measured", "modeled", "reference")


def printed(shown, width):
    console = Console(file=io.StringIO(), width=width)
    console.print(shown)
    return console.file.getvalue()


@dataclass(frozen=True, repr=False)
class Result(Shown):
    def finding(self):
        return f"{TYPED} won."

    def source(self):
        return "simulated radios"

    def table(self):
        return Table([TYPED, "EE"], [[TYPED, str(row)] for row in range(100)])

    def plots(self):
        curves = [Curve([TYPED, "b"], [1, None], [0.1, None], TYPED, kind) for kind in KINDS]
        return {"ee": Plot(curves, TYPED, TYPED, TYPED)}


@pytest.mark.parametrize("module", [cells, plot, quantities, table])
def test_the_examples_hold(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


@pytest.mark.parametrize("width", [40, 60, 80, 100, 160])
def test_a_table_fits_any_terminal_and_loses_no_digit(width):
    numbers = [f"{1000 + column}.25 ± 0.{column}1" for column in range(7)]
    wide = Table(["Variant", *7 * ["Measured EE, Mbit/J"]], [["a rather long name " * 2, *numbers]])
    text = printed(wide, width)
    assert max(map(len, text.splitlines())) <= width
    assert re.findall(r"[\d.]+±[\d.]+", text.replace(" ± ", "±")) == [
        number.replace(" ", "") for number in numbers
    ]


@pytest.mark.filterwarnings("error:Glyph")
def test_typed_text_stays_text_everywhere():
    result, spelt = Result(), TYPED.replace("\x1b", r"\x1b")
    assert spelt in printed(result.table(), 80)
    assert repr(result) == f"<Result, simulated radios: {spelt} won.>"
    html = result._repr_html_()
    assert "&lt;b&gt;[red]" in html
    assert "<b>[red]" not in html
    assert "first 60 of 100" in html
    assert b"frac{" in render(result.plot(), "svg")  # As mathematics it would not parse.
    assert cells.as_csv([{"=a": "@b", "c": -1}]) == "'=a,c\n'@b,-1\n"
    with pytest.raises(InputError, match="one of ee"):
        result.plot("se")


def test_a_figure_is_a_column_wide_and_draws_its_rows():
    drawn = Plot([Curve([2, 4], [3.0, 5.0], [0.5, None], kind="measured")], "K", "EE")
    figure = drawn.figure()
    assert [list(row.values())[2:] for row in drawn.rows] == [[2, 3, 2.5, 3.5], [4, 5, None, None]]
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[2, 3], [4, 5]]
    assert figure.axes[0].collections[0].get_segments()[0].tolist() == [[2, 2.5], [2, 3.5]]
    pdf = render(figure, "pdf")
    assert re.search(rb"MediaBox \[ 0 0 252 ", pdf)
    assert b"/Type3" not in pdf


@pytest.mark.parametrize("x", [(0.01, 10), (1e-3, 0.2), (1, 512), (1e6, 4e7)])
def test_the_numbers_on_a_logarithmic_axis_stand_apart(x):
    render(figure := Plot([Curve(x, [1, 2])], "x", "y", log_x=True).figure(), "png", figure.dpi)
    labels = [t for t in figure.axes[0].get_xticklabels() if x[0] <= t.get_position()[0] <= x[1]]
    boxes = [label.get_window_extent() for label in labels]
    assert min(right.x0 - left.x1 for left, right in pairwise(boxes)) > 3


def test_named_rows_say_what_they_are_of_and_no_outage_passes_all_users():
    curve = quantities.OUTAGE.curve(["true"], [SimpleNamespace(outage=0.5, outage_ci95=0.6)])
    assert curve.bounds == ([0], [100])
    figure = quantities.OUTAGE.plot([curve], "calibration.enabled").figure()
    assert figure.axes[0].get_ylabel() == "Calibration enabled"


def test_a_colour_has_one_meaning_and_no_curve_needs_its_colour():
    names = [f"{a} {b}" for a in ("hrnp", "all", "mine") for b in ("zf", "mr", "null_one")]
    methods = looks.looks_of([Curve([], [], name=name) for name in names])
    kinds = looks.looks_of([Curve([], [], name=n, kind=k) for n in names[:3] for k in KINDS])
    for each in (methods, kinds):
        assert len({(look["marker"], look["linestyle"]) for look in each}) == 9
    assert not {look["color"] for look in methods} & {look["color"] for look in kinds}
    assert looks.looks_of([Curve([], [], name="all zf")])[0]["color"] == methods[3]["color"]
