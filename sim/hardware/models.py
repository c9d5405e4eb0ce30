"""The kinds of board that can be simulated, from the makers' documents and captured boards."""

from dataclasses import dataclass

MAX_BUFFER_BYTES = 16 * 2**20
"""The kernel's default ``max_block_size``."""
BYTES_PER_SAMPLE = 4
BOOT_BANDWIDTH_HZ = 18_000_000
RX_BANDWIDTHS_HZ = (200_000, 56_000_000)
TX_BANDWIDTHS_HZ = (200_000, 40_000_000)
"""What an AD936x advertises for its analogue filters."""
USB_BYTES_PER_S = 20e6
"""A Pluto's. Its users report 17 to 25 MB/s."""
ETHERNET_BYTES_PER_S = 60e6
"""What iiod on a Zynq gets out of gigabit Ethernet."""


@dataclass(frozen=True)
class Part:
    """A kind of transceiver chip."""

    name: str
    bits: int
    rx_gain_bands: tuple[tuple[float, float, float], ...]
    """The highest carrier of each band in Hz, then its lowest and highest gain in dB."""
    rx_step_db: float
    min_tx_gain_db: float
    tx_step_db: float
    full_scale_dbm: float
    """The input that fills the converter at 0 dB of gain. Assumed."""
    shares_lo: bool
    """One oscillator serves both directions."""
    channel_power_down: bool
    native_rate_hz: float | None = None
    """The rate that it boots with, if only a profile can change it."""
    rx_image_db: tuple[float, float] | None = None
    """The range of its receive images, if no calibration brings them to the data sheet's."""

    def rx_gain_range_db(self, carrier_hz: float) -> tuple[float, float]:
        return next((low, high) for top, low, high in self.rx_gain_bands if carrier_hz <= top)


AD936X = Part(
    name="ad936x",
    bits=12,
    rx_gain_bands=((1.3e9, -1, 73), (4e9, -3, 71), (float("inf"), -10, 62)),
    rx_step_db=1,
    min_tx_gain_db=-89.75,
    tx_step_db=0.25,
    full_scale_dbm=-12,
    shares_lo=False,
    channel_power_down=False,
    # As measured with its quadrature tracking inert, in pull requests 128 and 146 of litex_m2sdr.
    rx_image_db=(-28, -23),
)
ADRV9009 = Part(
    name="adrv9009",
    bits=16,
    rx_gain_bands=((float("inf"), 0, 30),),
    rx_step_db=0.5,
    min_tx_gain_db=-41.95,
    tx_step_db=0.05,
    full_scale_dbm=-20,
    shares_lo=True,
    channel_power_down=True,
    native_rate_hz=122.88e6,
)


@dataclass(frozen=True)
class Model:
    """A kind of board: chips of one part on one reference."""

    title: str
    part: Part
    chips: int
    channels_per_chip: int
    """One or two."""
    rx_lo_range_hz: tuple[int, int] = (70_000_000, 6_000_000_000)
    tx_lo_range_hz: tuple[int, int] = (46_875_001, 6_000_000_000)
    max_rate_hz: int = 61_440_000
    max_bandwidth_hz: int = 56_000_000
    host_bytes_per_s: float = ETHERNET_BYTES_PER_S
    """The speed of its link to the controller."""

    @property
    def channels(self) -> int:
        return self.chips * self.channels_per_chip

    @property
    def is_pluto(self) -> bool:
        return self.title.startswith("PlutoSDR")

    @property
    def max_samples(self) -> int:
        """The longest buffer with all channels on."""
        return MAX_BUFFER_BYTES // (BYTES_PER_SAMPLE * self.channels)

    def nearest_bandwidth_hz(self, bandwidth_hz: float, receiving: bool) -> int:
        """An AD936x clamps it in silence, an AD9363 to less than it advertises."""
        low_hz, high_hz = RX_BANDWIDTHS_HZ if receiving else TX_BANDWIDTHS_HZ
        return round(min(max(bandwidth_hz, low_hz), high_hz, self.max_bandwidth_hz))


_AD9363_LO = (325_000_000, 3_800_000_000)
_ADRV9009_LO = (75_000_000, 6_000_000_000)

MODELS = {
    "pluto": Model(
        "PlutoSDR Rev.C (Z7010-AD9363A)",
        AD936X,
        chips=1,
        channels_per_chip=1,
        rx_lo_range_hz=_AD9363_LO,
        tx_lo_range_hz=_AD9363_LO,
        max_bandwidth_hz=20_000_000,
        host_bytes_per_s=USB_BYTES_PER_S,
    ),
    "pluto-2r2t": Model(
        "PlutoSDR Rev.C (Z7010-AD9361)",
        AD936X,
        1,
        2,
        max_rate_hz=30_720_000,
        host_bytes_per_s=USB_BYTES_PER_S,
    ),
    "pluto-ad9364": Model(
        "PlutoSDR Rev.C (Z7010-AD9364)", AD936X, 1, 1, host_bytes_per_s=USB_BYTES_PER_S
    ),
    "ad9364": Model("AD-FMCOMMS4-EBZ", AD936X, 1, 1),
    "ad9361": Model("AD-FMCOMMS3-EBZ", AD936X, 1, 2),
    "fmcomms5": Model("AD-FMCOMMS5-EBZ", AD936X, 2, 2, max_rate_hz=30_720_000),
    "adrv9009": Model("ADRV9009-W/PCBZ", ADRV9009, 1, 2, _ADRV9009_LO, _ADRV9009_LO),
    "adrv9009-zu11eg": Model("ADRV9009-ZU11EG", ADRV9009, 2, 2, _ADRV9009_LO, _ADRV9009_LO),
}
