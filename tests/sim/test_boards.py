"""The emulated boards as unmodified pyadi-iio and libiio see them."""

import ctypes
import errno
import os
import shutil
import subprocess
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from sim.iiod.ad936x import Fir
from sim.iiod.daemon import Daemon

pytestmark = pytest.mark.iio

CLASSES = {
    "pluto": "Pluto",
    "pluto-2r2t": "ad9361",
    "ad9364": "ad9364",
    "ad9361": "ad9361",
    "fmcomms5": "FMComms5",
    "adrv9009": "adrv9009",
    "adrv9009-zu11eg": "adrv9009_zu11eg",
}
CAPTURED = {"pluto": "pluto.xml", "ad9361": "fmcomms2-3.xml", "fmcomms5": "fmcomms5.xml"}
N = 1024
TONE = 2**14 * np.exp(2j * np.pi * np.arange(N) / 64)
PROFILE = """<profile Talise version=1 name=test>
 <rx name=Rx><rxOutputRate_kHz=122880><rfBandwidth_Hz=100000000></rx>
 <tx name=Tx><txInputRate_kHz=245760><rfBandwidth_Hz=225000000></tx>
</profile>"""


@pytest.fixture
def pair(serve):
    """The served bench and its radios, on one carrier, at manual gain, with tones at zero."""
    radios = []

    def make(array, user=None, **sim):
        import adi

        served = serve(array, user, **{"impairments": "none"} | sim)
        for table in served.bench.radio:
            radios.append(sdr := getattr(adi, CLASSES[table.board])(table.uri))
            for name, value in (
                ("scale", 0),
                ("gain_control_mode", "manual"),
                ("hardwaregain", lambda channel: -20 if channel.output else 10),
                ("frequency", lambda channel: 2_450_000_000 if "LO" in channel.name else 0),
            ):
                for channel in (c for d in sdr.ctx.devices for c in d.channels if name in c.attrs):
                    channel.attrs[name].value = str(value(channel) if callable(value) else value)
            sdr.tx_cyclic_buffer = True
        return served, *radios[-2:]

    yield make
    for sdr in radios:
        sdr.rx_destroy_buffer()
        sdr.tx_destroy_buffer()


def send(sdr, samples=TONE):
    """On the first channel."""
    rows = [samples * (channel == 0) for channel in sdr.tx_enabled_channels]
    sdr.tx(rows if len(rows) > 1 else rows[0])


def fresh(sdr):
    sdr.rx_destroy_buffer()
    return np.atleast_2d(sdr.rx())


def refused(code):
    return pytest.raises(OSError, match=os.strerror(code))


@pytest.mark.parametrize("board", CLASSES)
def test_a_tone_arrives_at_the_level_that_the_gains_give(pair, board):
    served, array, user = pair(board)
    send(user)
    lines = np.abs(np.fft.fft(fresh(array), norm="forward"))
    full_scale, dbm = (2**15, -20) if "adrv" in board else (2**11, -12)
    level = full_scale * 0.5 * 10 ** ((7 - 20 + 10 - dbm) / 20)
    assert lines[:, N // 64] == pytest.approx(level * np.abs(served.world.channel[:, 0]), rel=0.01)
    assert array.ctx.attrs["emulated"]
    assert array.ctx.attrs["hw_serial"] != user.ctx.attrs["hw_serial"]


def test_a_board_boots_in_agc_and_sending_a_tone(serve):
    import adi

    served = serve("pluto", impairments="none")
    sdr = adi.Pluto(served.bench.radio[0].uri)
    assert (sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0) == ("slow_attack", 71)
    with refused(errno.EOPNOTSUPP):
        sdr._set_iio_attr("voltage0", "hardwaregain", False, 10)
    sdr.rx_lo = 2_450_000_000
    y = sdr.rx()
    sdr.rx_destroy_buffer()
    assert np.abs(np.fft.fft(y)).argmax() == round(1e6 / 30.72e6 * N)
    assert -13.1 < 20 * np.log10(np.abs(y).mean() / 2048) < -11.9
    assert sdr.rx_hardwaregain_chan0 < 20


@pytest.mark.parametrize(("buffers", "stale"), [(4, 3), (1, 0)])
def test_queued_blocks_are_stale_and_their_size_is_latched(pair, buffers, stale):
    _, array, user = pair("pluto")
    array._rxadc.set_kernel_buffers_count(buffers)
    array.rx()
    send(user)
    array.rx_buffer_size = 64
    blocks = np.array([array.rx() for _ in range(5)])
    assert blocks.shape == (5, N)
    assert (np.abs(blocks).mean(axis=1) > 50).tolist() == [False] * stale + [True] * (5 - stale)


def test_closing_a_buffer_falls_back_to_the_tones(pair):
    served, array, user = pair("pluto")
    board = served.boards["u"]
    user.dds_single_tone(-3_840_000, 0.5)
    send(user)
    assert not board.radiating().tones
    user.tx_destroy_buffer()
    assert board.radiating().tones
    assert np.abs(np.fft.fft(fresh(array))).argmax() == N - N // 8
    user.dds_scales = [0] * 4
    user.tx_hardwaregain_chan0 = -89.75
    assert not board.radiating().silent
    user._set_iio_attr("altvoltage1", "powerdown", True, 1)
    assert board.radiating().silent


def test_the_carrier_leaks_until_the_oscillator_is_off(pair):
    _, array, user = pair("pluto", dc_offset=True)
    user.tx_hardwaregain_chan0 = 0
    leaking = abs(fresh(array).mean())
    user._set_iio_attr("altvoltage1", "powerdown", True, 1)
    assert leaking > 8 * abs(fresh(array).mean())


def test_the_dac_drops_four_bits_and_the_adc_clips(pair):
    served, array, user = pair("pluto")
    send(user, np.full(8, 15 + 31j))
    assert served.boards["u"].radiating().cyclic[0, 0] == 1j / 2048
    user.tx_destroy_buffer()
    send(user)
    array.rx_hardwaregain_chan0 = 50
    y = fresh(array).real
    assert (y.min(), y.max()) == (-2048, 2047)


def test_ranges_are_enforced(pair):
    _, sdr, _ = pair("pluto")
    for name, value in (
        ("rx_lo", 300_000_000),
        ("tx_lo", 3_900_000_000),
        ("rx_hardwaregain_chan0", 72),
        ("tx_hardwaregain_chan0", 1),
    ):
        before = getattr(sdr, name)
        with refused(errno.EINVAL):
            setattr(sdr, name, value)
        assert getattr(sdr, name) == before
    sdr.rx_lo, sdr.rx_hardwaregain_chan0, sdr.rx_rf_bandwidth = 900_000_000, 72.9, 56_000_000
    assert (sdr.rx_hardwaregain_chan0, sdr.rx_rf_bandwidth) == (72, 20_000_000)


def test_low_rates_need_the_fir(pair):
    _, sdr, _ = pair("pluto-2r2t")
    for rate in (1_000_000, 61_440_000):
        with refused(errno.EINVAL):
            sdr._set_iio_attr("voltage0", "sampling_frequency", False, rate)
    for rate in (521_000, 30_720_000, 1_000_000, 4e6):
        sdr.sample_rate = rate
        assert sdr.sample_rate == rate


def test_a_long_move_of_the_transmit_oscillator_is_logged_as_a_burst(pair):
    served, sdr, _ = pair("pluto")
    board = served.boards["a"]
    sdr.tx_lo, sdr.rx_lo = 2_400_000_000, 900_000_000
    assert board.emissions == []
    sdr.tx_lo = 900_000_000
    assert [burst.carrier_hz for burst in board.emissions] == [900e6]
    assert [w.channel for w in board.writes[-3:]] == ["altvoltage1", "altvoltage0", "altvoltage1"]


def chip_lag(array):
    """How many samples chip B is behind chip A, from the phase of two tones."""
    lines = np.fft.fft(fresh(array))
    return (
        np.angle(lines[0, 64] / lines[2, 64] / (lines[0, 16] / lines[2, 16])) * N / 48 / 2 / np.pi
    )


def test_an_fmcomms5_is_misaligned_until_libad9361_syncs_it(pair):
    import ad9361

    _, array, user = pair("fmcomms5", "pluto")
    send(user, (TONE + 2**14 * (TONE / 2**14) ** 4) / 2)
    assert 0.9 < chip_lag(array) < 4.1
    ad9361.fmcomms5_multichip_sync(array.ctx, 3)
    assert abs(chip_lag(array)) < 0.01
    array.rx_lo_chip_b = 2_450_000_000
    assert chip_lag(array) > 0.9


def test_a_zu11eg_needs_its_primary_loaded_last(pair, tmp_path):
    _, array, user = pair("adrv9009-zu11eg", "adrv9009")
    send(user, (TONE + 2**14 * (TONE / 2**14) ** 4) / 2)
    for chip in (array._ctrl, array._ctrl_b):
        array._set_iio_dev_attr_str("profile_config", PROFILE, chip)
    assert chip_lag(array) > 0.9
    (tmp_path / "profile.txt").write_text(PROFILE)
    array.profile = tmp_path / "profile.txt"
    assert abs(chip_lag(array)) < 0.01
    assert (array.rx_sample_rate, array.tx_sample_rate) == (122_880_000, 245_760_000)
    with refused(errno.EINVAL):
        array._set_iio_dev_attr_str("profile_config", PROFILE[:-12])


def test_boards_at_different_rates_hear_each_other(pair):
    _, array, user = pair("adrv9009", "pluto")
    user.sample_rate = 3_840_000
    send(user)
    array.rx_buffer_size, array.rx_powerdown_en_chan1 = 32 * N, 1
    on, off = np.abs(np.fft.fft(fresh(array)))
    assert on.argmax() == N // 64
    assert off.max() < 1e-3 * on.max()


@pytest.mark.skipif(not shutil.which("iio_info"), reason="libiio-utils is not installed")
def test_iio_info_reads_a_board_without_complaint(serve):
    uri = serve("fmcomms5").bench.radio[0].uri
    result = subprocess.run(["iio_info", "-u", uri], capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, "")
    assert "ad9361-phy-B" in result.stdout


def names(xml):
    found = set()
    for device in fromstring(xml).iter("device"):
        for node in device:
            path = (device.get("name"), node.tag, *map(node.get, ("id", "type", "name")))
            found.add(path)
            found |= {
                (*path, *map(leaf.get, ("name", "index", "format", "filename"))) for leaf in node
            }
    return found


@pytest.mark.parametrize("board", CAPTURED)
def test_names_and_formats_are_those_of_captured_boards(serve, reference_data, board):
    import iio

    real = names((reference_data / "iio_contexts" / CAPTURED[board]).read_text())
    ours = names(iio.Context(serve(board).bench.radio[0].uri).xml)
    assert ours - real == set()
    assert {name for name in real - ours if name[5:6] == (None,)} == set()


def test_attributes_are_found_by_their_file_names_as_gr_iio_finds_them(serve):
    import iio

    context = iio.Context(serve("ad9361").bench.radio[0].uri)
    phy, found = context.find_device("ad9361-phy"), (ctypes.c_void_p(), ctypes.c_char_p())
    for filename, name in (
        (b"out_altvoltage0_RX_LO_frequency", b"frequency"),
        (b"in_voltage_sampling_frequency", b"sampling_frequency"),
        (b"in_voltage1_hardwaregain", b"hardwaregain"),
    ):
        code = iio._lib.iio_device_identify_filename(
            phy._device, filename, *map(ctypes.byref, found)
        )
        assert (code, found[1].value) == (0, name)


def test_a_captured_description_can_be_served(reference_data):
    import iio

    with Daemon.of_description((reference_data / "iio_contexts/pluto.xml").read_text()) as daemon:
        context = iio.Context(daemon.uri)
        phy = context.find_device("ad9361-phy")
        assert context.attrs["emulated"]
        assert phy.attrs["xo_correction"].value == "40000159"
        with refused(errno.EACCES):
            _ = phy.attrs["dcxo_tune_fine"].value
        phy.find_channel("voltage0").attrs["rf_bandwidth"].value = "1000000"
        assert phy.find_channel("voltage2").attrs["rf_bandwidth"].value == "1000000"


def test_real_filter_files_are_understood(reference_data):
    filters = {p.stem: Fir.parse(p.read_bytes().decode()) for p in reference_data.glob("*/*.ftr")}
    assert (filters["LTE5_MHz"].rate_hz, filters["LTE20_MHz"].rate_hz) == (7_680_000, 30_720_000)
    assert len(filters) == 5
