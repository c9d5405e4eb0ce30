"""OFDM: each subcarrier is a flat channel of its own, as long as the echoes fit the prefix."""

from testbed.phy.ofdm.grid import Numerology
from testbed.phy.ofdm.modem import Ofdm

__all__ = ["Numerology", "Ofdm"]
