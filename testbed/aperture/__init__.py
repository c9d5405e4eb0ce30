"""`testbed.survey`: the real channel of a long array, measured with a few antennas that move.

`procedure` goes from stop to stop. At each, `sounder` reads every link of the `layout`. `bridges`
make readings at different gains compare, `phases` survive a tuning, and `stitching` joins the stops
into one `result`.
"""

from testbed.aperture.folder import open_survey
from testbed.aperture.result import Survey

__all__ = ["Survey", "open_survey"]
