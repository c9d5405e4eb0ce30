from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from testbed.bench import Bench
from testbed.radio.backends import open_radios
from testbed.radio.emulated import emulated_bench


@pytest.fixture(scope="session")
def make_bench():
    """A bench of radio 'a' as the array and radio 'u' as the users."""

    def make(array_board, user_board, *, array=(), user=(), **tables):
        radios = [
            {"name": "a", "role": "array", "board": array_board, **dict(array)},
            {"name": "u", "role": "user", "board": user_board, **dict(user)},
        ]
        return Bench.parse({"radio": radios, **tables})

    return make


class Lab:
    """Emulated boards that outlive the controller, so that a test can see how it left them."""

    def __init__(self, emulated):
        self.bench, self.world, self.boards = emulated.bench, emulated.world, emulated.boards
        self.a, self.u = self.boards["a"], self.boards["u"]

    def open(self, bench=None):
        return open_radios(bench or self.bench, "iio", transmit=True)

    @contextmanager
    def tuned(self):
        with self.open() as radios:
            for radio in radios:
                radio.tune()
                radio.set_gains(0, -20)
            yield radios

    def changed(self, **by_name):
        """The bench with some keys of its radios changed."""
        radios = [radio.replace(**by_name.get(radio.name, {})) for radio in self.bench.radio]
        return self.bench.replace(radio=radios)

    def silent(self):
        return all(board.radiating().silent for board in self.boards.values())

    def tone(self, name, cycles=64, count=2048, level=0.5):
        channels = self.world.radios[name].model.channels
        tone = level * np.exp(2j * np.pi * cycles * np.arange(count) / count)
        return np.tile(tone, (channels, 1)).astype(np.complex64)

    def true_gains(self):
        """From each channel of 'u' to each of 'a', as the simulator has them."""
        a, u = self.world.radios["a"], self.world.radios["u"]
        return a.rx_gains()[:, None] * self.world.channel * u.tx_gains()

    def meddle(self, device, channel, attribute, value, *, output=False):
        """Write to board 'a' as another program would."""
        import iio

        owner = chip = iio.Context(self.a.uri).find_device(device)
        if channel:
            owner = chip.find_channel(channel, output)
        (getattr(owner, "debug_attrs", {}) | owner.attrs)[attribute].value = str(value)


@pytest.fixture
def make_lab(make_bench):
    with ExitStack() as labs:

        def make(array_board="pluto", user_board="pluto", **tables):
            tables.setdefault("sim", {"impairments": "none"})
            bench = make_bench(array_board, user_board, **tables)
            return Lab(labs.enter_context(emulated_bench(bench, seed=1)))

        yield make


@pytest.fixture
def lab(make_lab):
    return make_lab()


@pytest.fixture
def write_bench(tmp_path):
    """Save a bench's radios and the given tables as a file."""
    import tomlkit

    def write(bench, **tables):
        radios = [radio.model_dump(mode="json", exclude_none=True) for radio in bench.radio]
        path = tmp_path / "bench.toml"
        path.write_text(tomlkit.dumps({**tables, "radio": radios}))
        return path

    return write


@pytest.fixture
def write_filter(tmp_path):
    """An AD936x filter of 32 taps, with the rate lines of ``rate_hz`` if it is given."""

    def write(rate_hz=None):
        lines = ["TX 3 GAIN 0 INT 2", "RX 3 GAIN -6 DEC 2"]
        if rate_hz:
            clocks = " ".join(str(rate_hz * factor) for factor in (128, 16, 8, 4, 2, 1))
            lines += [f"RTX {clocks}", f"RRX {clocks}", "BWTX 4372840", "BWRX 4694670"]
        path = tmp_path / "low-pass.ftr"
        path.write_text("\n".join([*lines, *["321,123"] * 32, ""]))
        return str(path)

    return write


@pytest.fixture
def write_profile(tmp_path):
    """An ADRV9009 profile with the given rates, in kHz."""

    def settings(**values):
        return [f"<{key}={value}>" for key, value in values.items()]

    def fir(taps):
        return [f"<filter FIR gain_dB=0 numFirCoefs={taps}>", *["1"] * taps, "</filter>"]

    def write(rx_khz, tx_khz):
        lines = [
            "<profile Talise version=1 name=test>",
            "<clocks>",
            *settings(deviceClock_kHz=tx_khz, clkPllVcoFreq_kHz=40 * tx_khz, clkPllHsDiv=2.5),
            "</clocks>",
            "<rx name=rx>",
            *settings(rxFirDecimation=2, rxDec5Decimation=4, rhb1Decimation=2),
            *settings(rxOutputRate_kHz=rx_khz, rfBandwidth_Hz=80_000_000),
            *settings(rxBbf3dBCorner_kHz=80_000),
            *fir(24),
            *("<rxAdcProfile num=42>", *["1"] * 42, "</rxAdcProfile>"),
            "</rx>",
            "<tx name=tx>",
            *settings(dacDiv=1, txFirInterpolation=1, txInt5Interpolation=1),
            *settings(thb1Interpolation=2, thb2Interpolation=2, thb3Interpolation=2),
            *settings(txInputRate_kHz=tx_khz, rfBandwidth_Hz=80_000_000),
            *settings(primarySigBandwidth_Hz=50_000_000),
            *settings(txDac3dBCorner_kHz=200_000, txBbf3dBCorner_kHz=100_000),
            *fir(20),
            "</tx>",
            "</profile>",
        ]
        path = tmp_path / "profile.txt"
        path.write_text("\n".join(lines))
        return str(path)

    return write
