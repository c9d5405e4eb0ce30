"""Runs on objects of the `Radio` protocol."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import testbed
from testbed.errors import BenchError, InputError, RadioLostError
from testbed.radio.protocol import Identity
from tests.own_radios.cable import bench_of, changed, pair, raising


def run(radios, bench=None, **options):
    return testbed.run(bench or bench_of(), radios=radios, transmit=True, **{"blocks": 1} | options)


@pytest.mark.parametrize(
    ("origins", "radio", "origin"),
    [
        (("hardware", "hardware"), {}, "hardware"),
        (("hardware", "simulated"), {}, "simulated"),
        (("emulated", "hardware"), {"board": "ad9361"}, "emulated"),
    ],
)
def test_the_origin_is_the_radios_own_and_the_recording_replays(origins, radio, origin, tmp_path):
    bench = bench_of(radio, waveform={"kind": "ofdm"})
    radios = pair(bench, origins)
    for one in radios:
        one.faults["capture"] = changed(time_s=None)
    result = run(radios[::-1], bench, blocks=2, out=tmp_path)
    again = testbed.replay(tmp_path)
    assert (result.backend, result.origin) == (again.backend, again.origin) == ("own", origin)
    assert again.measured == result.measured
    assert result.measured.se_ul == pytest.approx(result.modeled.se_ul, rel=0.1)


def test_the_same_objects_serve_a_diagnosis_a_run_and_its_resumption(tmp_path):
    radios = pair()
    found = testbed.diagnose(bench_of(), radios=radios, transmit=True)
    assert (found.ok, found.backend, found.origin) == (True, "own", "simulated")
    run(radios, out=tmp_path)
    assert run(radios, out=tmp_path, resume=True).kept == 2
    assert not any(radio.called("close") for radio in radios)


def test_a_reused_buffer_and_numpys_numbers_are_recorded_rightly(tmp_path):
    radios, memory = pair(), np.zeros(2**21, np.complex64)

    def into_the_buffer(true, count):
        buffer = memory[: 2 * count].reshape(2, count)
        buffer[:] = true(count).samples
        return replace(true(1), samples=buffer, clipped=np.False_, time_s=np.float32(1))

    radios[0].faults = {"capture": into_the_buffer}
    radios[0].faults["settings"] = changed(max_samples=np.int64(2**20), rx_gain_range_db=[0, 60])
    assert run(radios, out=tmp_path).measured == testbed.replay(tmp_path).measured


@pytest.mark.parametrize("error", [TimeoutError(), RadioLostError("It is gone.", "Plug it in.")])
def test_a_radio_that_stops_answering_is_reconnected(error):
    (array, _) = radios = pair()
    array.faults["capture"] = raising(error, after=3, times=1)
    assert run(radios).kept == len(array.called("reconnect")) == 1


def with_samples(change):
    return lambda true, count: replace(true(count), samples=change(true(count).samples))


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("tune", lambda true: None, "must give a Settings"),
        ("tune", changed(chip_sync="yes"), "chip_sync"),
        ("tune", changed(tx_gain_range_db=(0, -60)), r"\(low, high\)"),
        ("set_gains", changed(tx_gain_db=np.nan), "finite"),
        ("capture", lambda true, count: true(count).samples, "must give a Capture"),
        ("capture", with_samples(np.transpose), "shape"),
        ("capture", with_samples(np.real), "not complex"),
        ("capture", with_samples(lambda x: x * np.nan), "NaN"),
        ("capture", with_samples(lambda x: np.round(x * 2**20)), "full scale is ±1"),
        ("capture", changed(time_s="noon"), "time_s"),
        ("transmit", raising(KeyError("dma")), "KeyError"),
        ("temperature_c", lambda true: "warm", "number or None"),
    ],
)
def test_a_breach_names_the_radio_and_the_method_and_silences_all(method, fault, words):
    radios = pair()
    radios[1].faults[method] = fault
    with pytest.raises(BenchError, match=rf"'user': {method}\(\).*{words}"):
        run(radios)
    assert all(radio.silent for radio in radios)


@pytest.mark.parametrize(
    ("identity", "words"),
    [(Identity("x", "7", "real"), "identity.*origin"), (Identity("x", "8", "hardware"), "serial")],
)
def test_a_radio_must_be_what_it_and_the_bench_say(identity, words):
    radios = pair()
    radios[0].identity = identity
    bench = bench_of()
    bench["radio"][0]["serial"] = "7"
    with pytest.raises(BenchError, match=words):
        run(radios, bench)
    assert not radios[0].called("tune")


class Mute:
    name = "user"


@pytest.mark.parametrize(
    ("given", "radio", "words"),
    [
        (lambda a, u: None, {}, "no board for 'array', 'user'"),
        (lambda a, u: [], {"board": "ad9361"}, "stands for 'array', 'user'"),
        (lambda a, u: [a], {"board": "ad9361"}, "stands for 'user'"),
        (lambda a, u: [a, a, u], {}, "two named 'array'"),
        (lambda a, u: [a, u, object()], {}, "name None"),
        (lambda a, u: a, {}, "must be a list"),
        (lambda a, u: [a, Mute()], {}, r"'user' lacks tune\(\), set_gains\(\)"),
        (lambda a, u: [a, u], {"board": "pluto", "channels": 2}, "radio.array: channels = 2"),
        (lambda a, u: [a, u], {"serial": "7"}, "radio.array: board is missing"),
    ],
)
def test_radios_that_do_not_match_the_bench_are_refused_untouched(given, radio, words):
    radios = pair()
    with pytest.raises(InputError, match=words):
        run(given(*radios), bench_of(radio))
    assert not any(one.calls for one in radios)


@pytest.mark.iio
def test_an_own_radio_works_beside_an_iio_board():
    from testbed.bench import Bench
    from testbed.radio.driver.plan import plan_radios
    from testbed.radio.driver.radio import IioRadio
    from testbed.radio.emulated import emulated_bench

    with (
        emulated_bench(Bench.parse(bench_of({"board": "ad9361"})), seed=0) as served,
        closing(IioRadio(plan_radios(served.bench)[1])) as user,
    ):
        user.reconnect()
        result = run([user], served.bench, backend="iio")
    assert (result.backend, result.origin, result.kept) == ("iio", "emulated", 1)
