from contextlib import nullcontext

import numpy as np
import pytest
from scipy.signal import firwin

import testbed
from testbed.errors import BenchError
from testbed.trial.setup.passband import passband_warnings
from tests.benches import small_bench


def with_filter(path, **tables):
    bench = small_bench(**tables)
    return bench.replace(radio=[radio.replace(filter=path) for radio in bench.radio])


@pytest.mark.parametrize(("cutoff", "warnings"), [(0.3, 1), (0.46, 0)])
def test_a_filter_that_cuts_into_the_signal_is_warned_of_once(tmp_path, caplog, cutoff, warnings):
    taps = np.rint(30_000 * firwin(64, cutoff, fs=2)).astype(int)
    path = tmp_path / "low-pass.ftr"
    path.write_text("\n".join(["TX 3 GAIN 0 INT 2", "RX 3 GAIN -6 DEC 2", *map(str, taps), ""]))
    with pytest.raises(BenchError, match=r"Not flat.*filters") if warnings else nullcontext():
        testbed.run(with_filter(path), blocks=1)
    assert caplog.text.count("dB over the signal, which lies 0.5 to 1.5 MHz") == warnings


@pytest.mark.parametrize(("name", "warnings"), [("LTE5_MHz", 1), ("GSM", 1), ("61_44_28MHz", 0)])
def test_real_filters(reference_data, name, warnings):
    bench = with_filter(reference_data / "filters" / f"{name}.ftr")
    assert len(list(passband_warnings(bench))) == warnings


@pytest.mark.parametrize(("bandwidth_hz", "warnings"), [(None, 0), (3.5e6, 0), (1.4e6, 1)])
def test_the_analogue_bandwidth_must_reach_the_top_of_the_signal(bandwidth_hz, warnings):
    bench = small_bench(rf={"bandwidth_hz": bandwidth_hz})
    assert len(list(passband_warnings(bench))) == warnings
