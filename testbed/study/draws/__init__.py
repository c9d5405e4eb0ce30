"""The channels of sweeps, references and overlays, and their estimates."""

from testbed.study.draws.chunks import Draws, estimate
from testbed.study.draws.source import MODEL, ChannelSource, Factors

__all__ = ["MODEL", "ChannelSource", "Draws", "Factors", "estimate"]
