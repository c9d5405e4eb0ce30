import io

from rich.console import Console

from testbed.diagnosis.results import Diagnosis, LinkFigures, RadioFigures
from testbed.diagnosis.terminal import diagnosis_view


def test_each_figure_has_a_heading_and_noise_is_not_shown_as_a_link():
    links = (
        LinkFigures("ul", "[red]u", 0, "a", 1, 33.0, 41.0, 4.0, 2.0, 1.0),
        LinkFigures("ul", "[red]u", 1, "a", 1, 73.0, -16.0, 4.0, 571.0, 22.0),
    )
    radio = RadioFigures("a", -10300.0, [-98.0, -97.0], [0.0, 6.0], -26.0, 14.0, -25.0)
    console = Console(file=io.StringIO(), width=80)
    console.print(diagnosis_view(Diagnosis("sim", "simulated", (), links, (radio,))))
    lines = [" ".join(line.split()) for line in console.file.getvalue().splitlines()]
    for line in ("[red]u ch 0 a ch 1 33 41 1 4 2", "[red]u ch 1 a ch 1 no signal"):
        assert line in lines
    assert any(line.startswith("a ch 1 -97 6") for line in lines)
    assert lines[-1] == "No problem found."
