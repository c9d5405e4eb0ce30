import sys
import threading
import time

import pytest

from sim.iiod.daemon import Daemon
from sim.instruments import Supply, sensor_board
from testbed.errors import BenchError, InputError, MissingExtraError
from testbed.meters import open_meter, sampling


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(sampling, "_RETRY_S", 0.01)


@pytest.fixture
def scpi(metered):
    pytest.importorskip("pyvisa")
    return lambda supply, **keys: open_meter(
        metered(source="scpi", resource=supply.resource, interval_s=0.01, **keys)
    )


def test_a_supply_is_followed_and_only_asked(scpi, settles):
    load = {"w": 6.0}
    with Supply([lambda: load["w"]]) as supply, scpi(supply) as meter:
        assert settles(meter, 6.0)
        load["w"] = 9.0
        assert settles(meter, 9.0)
        assert meter.mean_power_w(time.time() - 100, time.time()) is None
    assert (meter.covers, meter.emulated) == ("the array", True)
    assert supply.resource in meter.source
    assert set(supply.commands) == {"*IDN?", "MEAS:VOLT?", "MEAS:CURR?"}
    assert "meter" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize(
    "keys",
    [
        {"power_query": ["MEAS:POW? CH1", "MEAS:POW? CH2"]},
        {
            "voltage_query": ["MEAS:VOLT? (@1)", "MEAS:VOLT? (@2)"],
            "current_query": ["MEAS:CURR? (@1)", "MEAS:CURR? (@2)"],
        },
    ],
)
def test_outputs_are_added(scpi, settles, keys):
    with Supply([lambda: 6.0, lambda: 1.5]) as supply, scpi(supply, **keys) as meter:
        assert settles(meter, 7.5)


def test_answers_with_units_and_overrange(scpi, settles):
    with Supply([lambda: 6.0]) as supply:
        supply.replies = {"*IDN?": "Maker,PS1,7,1.0", "MEAS:CURR?": "250mA\r"}
        with scpi(supply) as meter:
            assert not meter.emulated
            assert settles(meter, 3.0)
            supply.replies["MEAS:CURR?"] = "9.9E37"
            assert settles(meter, None)


def test_a_supply_that_hangs_leaves_a_gap_and_comes_back(scpi, settles):
    with Supply([lambda: 6.0]) as supply, scpi(supply, timeout_s=0.5) as meter:
        supply.hung = True
        while supply.commands.count("*IDN?") < 2:
            time.sleep(0.01)
        gap_s = time.time()
        assert meter.mean_power_w(gap_s - 0.01, gap_s) is None
        assert "did not answer" in meter.problem
        supply.hung = False
        assert settles(meter, 6.0)


@pytest.mark.parametrize("reply", ["12.0,0.5,6.0", "ERR", "9" * 5000 + "x"])
def test_a_supply_that_answers_nonsense_is_refused_at_once(scpi, reply):
    with Supply([lambda: 6.0]) as supply:
        supply.replies["MEAS:VOLT?"] = reply
        with pytest.raises(BenchError, match="voltage_query"), scpi(supply):
            pass


def test_an_absent_supply_is_named(scpi):
    with Supply([]) as supply:
        pass
    with pytest.raises(BenchError, match=supply.resource), scpi(supply):
        pass


def test_a_missing_extra_says_how_to_install_it(scpi, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with Supply([]) as supply, pytest.raises(MissingExtraError, match="scpi"), scpi(supply):
        pass


@pytest.mark.iio
def test_the_sensors_of_two_radios_are_added_and_only_read(metered, settles):
    with sensor_board(adm1177=lambda: 2.0) as one, sensor_board(ina226=[lambda: 1.05]) as two:
        bench = metered((one.uri, two.uri), source="iio", radio=["array", "user"])
        with open_meter(bench) as meter:
            assert settles(meter, 3.05, rel=2e-3)
    assert meter.emulated
    assert meter.source == "adm1177 iio:device0 on array, ina226 hwmon0 on user"
    assert one.writes == two.writes == []


@pytest.mark.iio
def test_rails_are_chosen_by_id_and_a_dead_board_leaves_a_gap(metered, settles):
    with sensor_board(ina226=[lambda: 1.0, lambda: 2.0, lambda: 4.0]) as board:
        keys = {"uri": board.uri, "sensors": ["hwmon0", "hwmon2"], "interval_s": 0.01}
        with open_meter(metered(source="iio", **keys)) as meter:
            assert settles(meter, 5.0)
            board.kill()
            assert settles(meter, None)
            board.reboot()
            assert settles(meter, 5.0)


@pytest.mark.iio
@pytest.mark.parametrize("sensors", [[], ["ina226"], ["hwmon7"]])
def test_unclear_sensors_are_listed(metered, sensors):
    with sensor_board(ina226=[lambda: 1.0, lambda: 2.0]) as board:
        meter = open_meter(metered(source="iio", uri=board.uri, sensors=sensors))
        with pytest.raises(BenchError, match="ina226 hwmon0, ina226 hwmon1"), meter:
            pass


@pytest.mark.iio
def test_a_real_rev_c_pluto_has_no_sensor(metered, reference_data):
    with Daemon.of_description((reference_data / "iio_contexts/pluto.xml").read_text()) as board:
        meter = open_meter(metered(source="iio", uri=board.uri))
        with pytest.raises(BenchError, match="only rev B"), meter:
            pass


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": "iio", "radio": "array"}, "Use the iio backend"),
        ({"source": "iio", "radio": "aray"}, "Did you mean 'array'"),
        ({"source": "iio", "radio": ["array", "array"]}, "twice"),
        ({"source": "iio", "radio": "array", "uris": ("usb:1.2.5", None)}, "one connection"),
        ({"source": "iio", "uri": "ip:"}, "never searched for"),
        ({"source": "scpi"}, "needs resource"),
        ({"source": "scpi", "resource": "x", "power_query": "OUTP OFF"}, "not one SCPI query"),
        ({"source": "scpi", "resource": "x", "power_query": "MEAS:POW?;*RST"}, "not one SCPI"),
        ({"source": "scpi", "resource": "x", "voltage_query": "V1O?"}, "one current for each"),
        ({"source": "scpi", "resource": "x", "timezone": "UTC"}, "does not use timezone"),
        ({"source": "csv", "log": "x", "timezone": "Berlin"}, "not a time zone"),
        ({"source": "csv", "log": "x", "covers": " "}, "covers"),
    ],
)
def test_a_bad_table_is_refused_before_anything_is_opened(metered, keys, message):
    with pytest.raises(InputError, match=message):
        open_meter(metered(**keys))


def test_a_resource_must_be_an_address(metered):
    pytest.importorskip("pyvisa")
    meter = open_meter(metered(source="scpi", resource="my supply"))
    with pytest.raises(InputError, match="VISA address"), meter:
        pass


@pytest.mark.parametrize(
    "query",
    [
        *("CAL:ALL?", ":calibration:auto?", "CAL?", "SYST:ACAL?", "SENS:CAL1:ZERO?", "*TST?"),
        *("TEST:ALL?", "SYST:SELFTEST?", "DIAG:REL:CYCL?", "INP:ZERO?", "SENS:ADJ?"),
    ],
)
def test_a_query_that_calibrates_or_tests_is_refused(metered, query):
    with pytest.raises(InputError, match="never changes"):
        metered(source="scpi", resource="TCPIP::127.0.0.1::1::SOCKET", power_query=query)


@pytest.mark.parametrize("query", ["CALC:DATA?", "MEAS:SCAL:POW?", ":NUM:NORM:VAL? 3", "READ?"])
def test_a_query_that_only_reads_is_accepted(metered, query):
    bench = metered(source="scpi", resource="TCPIP::127.0.0.1::1::SOCKET", power_query=query)
    assert bench.meter.power_query == (query,)
