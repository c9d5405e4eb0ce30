"""HRNP's results for many values of N at once, from compiled kernels."""

from testbed.study.every_n.hrnp import EveryN

__all__ = ["EveryN"]
