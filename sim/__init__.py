"""The simulated world: fading, the air, radios with their flaws, and boards that speak iiod.

Nothing here imports the controller. A model that shared its code would hide its mistakes.
"""

import sys

from sim.moved import MOVED, OldPaths

sys.meta_path.insert(0, OldPaths(MOVED))
