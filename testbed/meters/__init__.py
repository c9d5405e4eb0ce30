"""Metered power: IIO sensors, a SCPI supply or a logger's CSV, behind one small protocol."""

from testbed.meters.log import read_power_log
from testbed.meters.opening import open_meter
from testbed.meters.protocol import Meter

__all__ = ["Meter", "open_meter", "read_power_log"]
