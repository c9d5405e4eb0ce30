"""The trace that the driver leaves, and the flags that show it."""

import io
import json
import logging
import re
from xml.etree.ElementTree import fromstring

import pytest
import typer
from rich.console import Console
from rich.live import Live
from typer.testing import CliRunner

from sim.hardware.faults import Fault
from testbed.cli.app import app
from testbed.cli.verbosity import with_verbosity
from testbed.errors import RadioError, RadioLostError
from testbed.radio.backends import open_radios
from testbed.radio.driver.radio import State


@pytest.mark.iio
def test_each_change_of_state_and_each_retry_is_logged(lab, caplog):
    caplog.set_level(logging.DEBUG, "testbed")
    with lab.tuned() as (a, _):
        a.transmit(lab.tone("a"))
        a.stop()
        lab.a.inject(Fault.READ_TIMEOUT)
        with pytest.raises(RadioLostError):
            a.capture(2048)
        assert a.state is State.LOST
        a.silence()
        a.tune()
    assert re.findall(r"Radio 'a': [a-z ]+ -> (\w+)", caplog.text) == [
        *("connected", "silent", "connected", "tuned", "transmitting", "tuned"),
        *("lost", "connected", "silent", "connected", "tuned", "closed"),
    ]
    steps = [record.message for record in caplog.records if record.levelno == logging.INFO]
    assert sum("'a' tries a new receive buffer" in step for step in steps) == 2
    assert not [step for step in steps if "transmitting" in step or " ms " in step]


@pytest.mark.iio
def test_a_tuning_that_fails_leaves_the_radio_unable_to_send(lab):
    with lab.tuned() as (a, _):
        lab.meddle("ad9361-phy", "voltage0", "gain_control_mode", "slow_attack")
        lab.a.inject(Fault.STUCK_AGC)
        with pytest.raises(RadioError, match="not manual"):
            a.tune()
        with pytest.raises(RadioError, match="not tuned"):
            a.transmit(lab.tone("a"))


@pytest.mark.iio
@pytest.mark.parametrize("board", ["pluto", "adrv9009-zu11eg"])
def test_every_write_that_reaches_a_board_is_logged_with_its_time(make_lab, caplog, board):
    caplog.set_level(logging.DEBUG, "testbed")
    lab = make_lab(board)
    with lab.tuned() as (a, _):
        a.capture(2048)
    logged = re.findall(
        r"Radio 'a' \S+ took \d+\.\d\d ms writing .* to .* (\w+)$", caplog.text, re.M
    )
    assert logged == [write.attribute for write in lab.a.writes]
    assert re.search(r"ms reading \S+ input voltage0 gain_control_mode: manual", caplog.text)


@pytest.mark.iio
def test_an_open_board_gives_its_description_and_a_simulated_radio_has_none(lab):
    with lab.open() as (a, _):
        devices = fromstring(a.identity.iio_xml).iter("device")
        assert "ad9361-phy" in [device.get("name") for device in devices]
    with open_radios(lab.bench, "sim") as (a, _):
        assert a.identity.iio_xml is None


@pytest.mark.iio
@pytest.mark.parametrize(
    ("before", "after", "steps", "reads"),
    [
        ([], [], False, False),
        (["-v"], [], True, False),
        ([], ["--verbose"], True, False),
        (["-vv"], [], True, True),
        (["-v"], ["-v"], True, True),
        ([], ["-vvv"], True, True),
    ],
)
def test_the_flags_work_on_both_sides_of_a_command_and_leave_stdout_alone(
    lab, write_bench, before, after, steps, reads
):
    words = [*before, "silence", str(write_bench(lab.bench)), "--json", *after]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert json.loads(result.stdout)["ok"]
    assert bool(re.search(r"^[\d:.]{12} Radio 'a' is connecting", result.stderr, re.M)) == steps
    assert ("ms reading ad9361-phy" in result.stderr) == reads
    assert logging.getLogger("testbed").level == logging.NOTSET


def test_every_command_takes_the_flag():
    for command in typer.main.get_command(app).commands.values():
        assert [parameter.name for parameter in command.params if "-v" in parameter.opts] == [
            "verbose"
        ]


def test_a_line_goes_above_a_live_view_and_carries_no_control_codes():
    screen = io.StringIO()

    def command():
        with Live("view", console=Console(file=screen, force_terminal=True), auto_refresh=False):
            logging.getLogger("testbed.anything").info("serial \x1b[2J")

    with_verbosity(command)(verbose=1)
    assert re.search(r"serial \\x1b\[2J\n.*view", screen.getvalue())
