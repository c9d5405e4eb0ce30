"""What a trial needs of a power meter."""

from typing import Protocol


class Meter(Protocol):
    """Electrical power against Unix time."""

    @property
    def covers(self) -> str:
        """What it measures, in the user's words."""

    @property
    def source(self) -> str:
        """The instrument or file."""

    @property
    def emulated(self) -> bool:
        """Whether the instrument says that it is an emulated one."""

    @property
    def problem(self) -> str | None:
        """Why the latest span without a value had none. It stays after the meter recovers."""

    def mean_power_w(self, start_s: float, end_s: float) -> float | None:
        """The mean over a span that has ended, or None unless readings cover all of it.

        It returns at once and does not raise.
        """
