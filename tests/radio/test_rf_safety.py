"""The limits on what is sent, and silence when something goes wrong."""

import pytest

import testbed
from sim.faults import Fault
from testbed.bench.radios import Safety
from testbed.errors import BenchError, InputError

TWO_BANDS = Safety(allowed_bands_hz=((100e6, 110e6), (112e6, 130e6)))


@pytest.mark.parametrize("carrier_hz", [102e6, 108e6, 114e6, 128e6])
def test_a_signal_may_reach_the_very_edge_of_a_band(carrier_hz):
    assert TWO_BANDS.check_band(carrier_hz, 4e6) is None


@pytest.mark.parametrize("carrier_hz", [102e6 - 1, 108e6 + 1, 111e6, 114e6 - 1, 128e6 + 1, 50e6])
def test_a_signal_with_either_edge_outside_a_band_is_refused(carrier_hz):
    with pytest.raises(InputError, match=r"allowed_bands_hz \(100–110 MHz, 112–130 MHz\)"):
        TWO_BANDS.check_band(carrier_hz, 4e6)


def test_with_no_band_nothing_may_be_sent():
    with pytest.raises(InputError, match=r"occupy 2448–2452 MHz.*\(none\)"):
        Safety(allowed_bands_hz=()).check_band(2.45e9, 4e6)


@pytest.mark.iio
@pytest.mark.parametrize(("lost", "other"), [("a", "u"), ("u", "a")])
def test_while_one_radio_is_away_the_others_are_silent(make_lab, lost, other):
    lab = make_lab(scenario={"antennas": 8, "users": 2}, processing={"n": 3}, rf={"reconnects": 0})
    seen = []

    class Watcher:
        def start(self, header): ...
        def finish(self, summary): ...

        def block(self, block):
            seen.append((block.result.status, lab.boards[other].radiating().silent))
            lab.boards[lost].inject(Fault.DAEMON_DEATH)

    with pytest.raises(BenchError):
        testbed.run(lab.bench, backend="iio", transmit=True, blocks=3, observers=[Watcher()])
    assert seen == [("kept", False), ("lost", True)]
