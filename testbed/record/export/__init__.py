"""A recording's channels, weights and results, as one file for other tools."""

from testbed.record.export.write import Exported, export

__all__ = ["Exported", "export"]
