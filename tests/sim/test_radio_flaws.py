"""The flaws that come from the AD9361's documents, as received samples show them."""

import numpy as np
import pytest

from sim.hardware.filters import Filters, FirFilter
from sim.synthesis.amplifier import distort
from testbed.radio.backends import open_radios

N = 4096
RATE_HZ = 20e6
RF = {"sample_rate_hz": RATE_HZ}
PROBES = np.array([1, 400, 1200, 1650, 1850, 1980])


def db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2))


def tones(bins, amplitude):
    return amplitude * np.exp(2j * np.pi * np.outer(bins, np.arange(N)) / N).sum(axis=0)[None]


def lines(radio, periods=1):
    return np.fft.fft(radio.capture(periods * N).samples, norm="forward")[:, ::periods]


def shape_db(bench, backend):
    """The gain of a link at `PROBES`, against that at the carrier."""
    with open_radios(bench, backend, seed=1) as (array, user):
        for radio in (array, user):
            radio.tune()
            radio.set_gains(15, -20)
        user.transmit(tones(PROBES, 0.15))
        heard = np.abs(lines(array)[0, PROBES])
    return 20 * np.log10(heard / heard[0])


both_backends = pytest.mark.parametrize(
    "backend", ["sim", pytest.param("emulated", marks=pytest.mark.iio)]
)


@both_backends
@pytest.mark.parametrize(("asked_hz", "got_hz"), [(10e6, 10e6), (40e6, 20e6)])
def test_the_analogue_filters_follow_the_bandwidth_that_the_board_takes(
    bench_of, backend, asked_hz, got_hz
):
    rf = RF | {"bandwidth_hz": asked_hz}
    bench = bench_of("pluto", rf=rf, impairments="none", analogue_filters=True)
    x = PROBES / N * RATE_HZ / (got_hz / 2)
    loss = (1 + (x / 1.4) ** 6) * (1 + (x / 2.5) ** 2) * (1 + (x / 1.6) ** 6) * (1 + (x / 5) ** 2)
    assert shape_db(bench, backend) == pytest.approx(-10 * np.log10(loss), abs=0.05)


@pytest.mark.iio
@pytest.mark.parametrize("rate_hz", [4e6, 20e6, 30.72e6, 50e6, 60e6])
def test_the_stock_fir_has_the_passband_of_the_one_that_pyadi_loads(bench_of, rate_hz):
    rf = {"sample_rate_hz": rate_hz}
    bench = bench_of("pluto", rf=rf, impairments="none", fir_filters=True)
    ours, theirs = shape_db(bench, "sim"), shape_db(bench, "emulated")
    assert ours[:-1] == pytest.approx(theirs[:-1], abs=0.1)
    assert ours[-1] == pytest.approx(theirs[-1], abs=0.5)
    assert theirs[-1] < -2


@both_backends
def test_a_radios_filter_file_shapes_its_signal(bench_of, backend, tmp_path):
    taps = [0] * 6 + [4000, 12000, 12000, 4000] + [0] * 6
    path = tmp_path / "soft.ftr"
    path.write_text("TX 3 GAIN 0 INT 2\nRX 3 GAIN 0 DEC 2\n" + "".join(f"{t},{t}\n" for t in taps))
    bench = bench_of("pluto", rf=RF, impairments="none", fir_filters=True)
    bench = bench.replace(radio=[radio.replace(filter=path) for radio in bench.radio])
    each_db = 60 * np.log10(np.cos(np.pi * PROBES / N / 2))
    assert shape_db(bench, backend) == pytest.approx(2 * each_db, abs=0.05)


def test_a_filter_of_zeros_passes_nothing():
    assert not FirFilter((0,) * 16, 2).response(np.linspace(-0.5, 0.5, 9)).any()


def test_the_receivers_filters_shape_its_noise(link):
    array, _ = link("pluto", rf=RF | {"bandwidth_hz": 5e6}, analogue_filters=True)
    noise = lines(array)[0]
    x = np.arange(1400, 1800) / N * RATE_HZ / 2.5e6
    expected_db = 10 * np.log10(np.mean(1 / (1 + (x / 1.4) ** 6) / (1 + (x / 2.5) ** 2)))
    assert db(noise[1400:1800]) - db(noise[np.arange(-150, 150)]) == pytest.approx(
        expected_db, abs=1
    )


def test_cables_differ_by_a_few_nanoseconds_in_each_direction(link):
    array, user = link("fmcomms5", "pluto", rf=RF, cable_delays=True)
    user.transmit(tones([-1000, 1000], 0.4))
    heard, truth = lines(array), array.transceiver
    slope = heard[:, 1000] / heard[:, -1000]
    span_hz = 2000 / N * RATE_HZ
    delays_s = -np.angle(slope / slope[0]) / (2 * np.pi * span_hz)
    assert 0.5e-9 < np.ptp(delays_s) < 5e-9
    rx, tx = (np.divide(*f([span_hz, 0])) for f in (truth.rx_response, truth.tx_response))
    assert slope / slope[0] == pytest.approx(rx / rx[0], abs=1e-3)
    assert np.abs(rx - tx).max() > 0.02


def test_two_tones_show_the_amplifiers_intercept_and_nothing_folds_back(link):
    array, user = link("pluto", rf=RF | {"carrier_hz": 2.4e9}, compression=True)
    user.transmit(tones([1000, 1600], 0.25))
    heard = lines(array)[0]
    each_dbm = 7.5 + 20 * np.log10(0.25)
    assert each_dbm + (db(heard[1000]) - db(heard[400])) / 2 == pytest.approx(19, abs=0.1)
    assert db(heard[2200]) < db(heard[400]) - 30


def test_the_amplifiers_distortion_is_right_to_70_db_under_the_signal():
    frequencies, c = np.fft.fftfreq(N), 0.07
    spectrum = np.exp(2j * np.pi * np.random.default_rng(0).random(N)) * (abs(frequencies) < 0.41)
    spectrum *= 10 ** (-12 / 20) / np.linalg.norm(spectrum)
    filters = Filters((16e6, 50e6), FirFilter.stock(RATE_HZ))
    places = np.rint(frequencies * N).astype(int)
    wide = np.zeros(4 * N, complex)
    wide[places] = spectrum * filters.response(frequencies * RATE_HZ, RATE_HZ)
    y = np.fft.ifft(wide, norm="forward")
    exact = np.fft.fft(-c * np.abs(y) ** 2 * y, norm="forward")[places]
    ours = np.zeros(N, np.complex64)
    distort(ours, np.fft.ifft(spectrum, norm="forward").astype(np.complex64), filters, RATE_HZ, c)
    error = (np.fft.fft(ours, norm="forward") - exact)[abs(frequencies) < 0.45]
    assert db(error) - db(spectrum) < -70


def test_a_transmitter_is_noisy_even_when_it_sends_nothing(link):
    array, user = link("pluto", rf=RF, transmit_noise=True, link_loss_db=0, k_factor_db=100)
    user.transceiver.chips[0].tx.gain_db = [0]
    to_dbm_per_hz = -15 - 12 - 10 * np.log10(RATE_HZ)
    assert db(array.capture(8 * N).samples) + to_dbm_per_hz == pytest.approx(-156.3, abs=0.2)
    user.silence()
    assert db(array.capture(8 * N).samples) + to_dbm_per_hz == pytest.approx(-171, abs=0.2)


@pytest.mark.parametrize(("carrier_hz", "evm_db"), [(0.8e9, -40), (2.4e9, -40), (5.5e9, -36)])
def test_a_transmitter_has_the_data_sheets_evm(link, carrier_hz, evm_db):
    rf = {"carrier_hz": carrier_hz, "shared_reference": True}
    array, user = link("ad9361", rf=rf, transmit_noise=True)
    user.transmit(np.full((2, N), [[0.9], [0]]))
    y = array.capture(N).samples[0]
    phase_noise = np.radians({0.8e9: 0.13, 2.4e9: 0.37, 5.5e9: 0.59}[carrier_hz]) ** 2
    assert 10 * np.log10(np.var(y / y.mean()) + phase_noise) == pytest.approx(evm_db, abs=0.2)


@pytest.mark.parametrize(("carrier_hz", "rx_db"), [(2.4e9, 65), (5.5e9, 52)])
def test_the_channels_of_a_chip_leak_into_each_other(link, carrier_hz, rx_db):
    array, user = link("fmcomms5", rf={"carrier_hz": carrier_hz}, crosstalk=True)
    user.transmit(np.vstack((tones([100], 0.9), np.zeros((3, N)))))
    world = array.transceiver.world
    # Port 1 of the sender reaches the receiver's other chip, so the two leaks arrive apart.
    world.channel = 0.1 * np.eye(4)[[0, 2, 1, 3]]
    wanted, across_rx, across_tx, _ = lines(array, 4)[:, 100]
    assert db(wanted) - db(across_rx) == pytest.approx(rx_db, abs=0.3)
    assert db(wanted) - db(across_tx) == pytest.approx(50, abs=0.3)


def test_the_noise_figure_rises_as_the_gain_falls(link):
    array, _ = link("pluto", rf=RF, noise_figure_rise=True)
    floors_dbfs = []
    for gain_db in (60, 45, 25, 16, 4, -3):
        array.set_gains(gain_db, -20)
        floors_dbfs.append(db(array.capture(4 * N).samples))
    figures_db = np.array(floors_dbfs) - (60, 45, 25, 16, 4, -3) - 12 + 101
    assert figures_db == pytest.approx([3, 3, 6, 16, 22, 28.3], abs=0.2)
    assert min(floors_dbfs) == pytest.approx(-64, abs=0.5)


@pytest.mark.parametrize(
    ("carrier_hz", "gain_db", "leak_dbc"), [(2.4e9, 0, -50), (2.4e9, -40, -32), (5.8e9, -40, -30)]
)
def test_the_carrier_leak_follows_the_data_sheet(link, carrier_hz, gain_db, leak_dbc):
    array, user = link("ad9361", rf={"carrier_hz": carrier_hz}, dc_offset=True, rx_gain_db=0)
    array.transceiver.world.channel = np.eye(2) / 10
    array.transceiver.chips[0].rx.chains.offset[:] = 0
    user.transceiver.chips[0].tx.gain_db = [gain_db, -89]
    user.transmit(tones([100], 1 - 1e-6) * [[1], [0]])
    heard = lines(array, 4)[0]
    assert db(heard[0]) - db(heard[100]) == pytest.approx(leak_dbc, abs=0.1)


@pytest.mark.parametrize(("carrier_hz", "each_deg"), [(0.8e9, 0.13), (3.95e9, 0.48), (5.8e9, 0.59)])
def test_the_phase_noise_follows_the_data_sheet(link, carrier_hz, each_deg):
    rf = {"carrier_hz": carrier_hz, "shared_reference": True}
    array, user = link("ad9361", rf=rf, phase_noise=True)
    user.transmit(np.full((2, 64), [[0.9], [0]]))
    y = array.capture(16 * N).samples[0]
    assert np.angle(y / y.mean(), deg=True).std() == pytest.approx(np.sqrt(2) * each_deg, rel=0.05)


def best_evm_db(array, user):
    """Of symbols on 52/64 of the band, equalized by a smooth curve, at the best levels."""
    rng = np.random.default_rng(0)
    used = np.setdiff1d(np.arange(-1664, 1665), np.arange(-8, 9))
    symbols = np.zeros(N, complex)
    symbols[used] = np.exp(2j * np.pi * rng.random(len(used)))
    x = np.fft.ifft(symbols) * N / np.sqrt(len(used))
    truth = user.transceiver
    curves = np.polynomial.chebyshev.chebvander(used / 1664, 12)
    errors_db = []
    for back_off_db in (10, 13, 16, 19):
        user.transmit(x[None] * 10 ** (-back_off_db / 20))
        for gain_db in (15, 20, 25, 30):
            array.set_gains(gain_db, -20)
            heard = lines(array)[0, used] / symbols[used]
            late = (array.transceiver.time_s - truth.world.time_s) * truth.chips[0].tx.rate_hz
            heard *= np.exp(-2j * np.pi * used / N * late * (1 + truth.reference.error))
            errors_db.append(db(heard - curves @ np.linalg.lstsq(curves, heard)[0]) - db(heard))
    return min(errors_db)


@pytest.mark.parametrize("seed", range(3))
def test_a_typical_link_has_the_evm_of_measured_ones(link, seed):
    rf = RF | {"shared_reference": True}
    cancelled = {"rx_image_db": -54}  # The measured links let quadrature tracking run.
    evm_db = best_evm_db(*link("pluto", rf=rf, impairments="typical", seed=seed, **cancelled))
    assert evm_db == pytest.approx(-38, abs=1)
