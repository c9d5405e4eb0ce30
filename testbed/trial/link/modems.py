"""The modem that a bench's ``[waveform]`` describes."""

from functools import lru_cache

from testbed.bench.method import Waveform
from testbed.phy.modem import Modem
from testbed.phy.ofdm import Numerology, Ofdm
from testbed.phy.single_carrier import SingleCarrier

REVISION = 3
"""Of the frames and their receivers. An earlier one's block is measured that way again."""
_SOUNDED_SYMBOLS = 512
"""With OFDM, ``sounding_factor`` beacons are sent in this many symbols of payload."""


@lru_cache(maxsize=16)
def modem_of(waveform: Waveform, revision: int = REVISION) -> Modem:
    if not waveform.wideband:
        return SingleCarrier()
    shape = Numerology(waveform.fft_size, waveform.cyclic_prefix, waveform.subcarriers)
    return Ofdm(shape, _SOUNDED_SYMBOLS // waveform.sounding_factor, stretch=0.25 * (revision >= 3))
