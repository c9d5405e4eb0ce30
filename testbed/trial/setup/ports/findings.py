"""See `testbed.trial.setup.findings`."""

from testbed.trial.setup.findings.ports import find_problems

__all__ = ["find_problems"]
