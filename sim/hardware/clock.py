"""What the controller's own work and its link to the radios cost, in simulated time.

The host's real time never counts, so a run repeats exactly on any computer.
"""

from dataclasses import dataclass

# The round trips of the hardware driver, as `benchmarks/round_trips.py` counts them. Not
# charged is the one that sets the receive queue, before and after a long capture.
TRIPS_TO_SEND = 4
"""Connect, open the buffer, announce its samples and send them."""
TRIPS_TO_STOP = 1
TRIPS_BEFORE_CAPTURE = 2
"""Connect and open the buffer."""
TRIPS_AFTER_CAPTURE = 3
"""Clear the overflow flag, read the samples and read the flag."""


@dataclass(frozen=True)
class Costs:
    """The controller's costs are a least-squares fit, with the driver's conversions added.

    The fit is to its processor time between each capture and the next frame, for the ``office``
    example on one core of an AMD EPYC.
    """

    round_trip_s: float = 1e-3
    """A request to a board and its answer, as logged from a Pluto in issue 470 of sdroxide."""
    frame_s: float = 9e-3
    """The controller's work before each frame that it sends, whatever the frame's size."""
    built_sample_s: float = 15e-9
    captured_sample_s: float = 3e-9
    """Its work for each sample of each channel."""
    link_bytes_per_s: float | None = None
    """In place of each board's own."""
