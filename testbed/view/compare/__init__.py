"""Recorded runs side by side, in the terminal and in one report."""

from testbed.view.compare.runs import Comparison, compare

__all__ = ["Comparison", "compare"]
