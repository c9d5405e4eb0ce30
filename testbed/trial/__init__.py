"""One run on a bench.

Notation, beyond `testbed.mimo`'s: the array has P physical channels and the users Q. The overlay
``g`` is ``[M, K]``. The physical responses are ``[P, Q]`` uplink and ``[Q, P]`` downlink. With
OFDM, these and the symbols have a first axis of subcarriers, written ``...``.

Data flows one way: bench → wiring → plan → bursts → captures → weights → result → observers.
"""

from testbed.moved import keep_paths

keep_paths(__name__, "setup.rig", "setup.levels", "setup.calibration", "setup.passband")
keep_paths(__name__, "frames.air", "frames.links", "frames.uplink", "frames.downlink")
keep_paths(__name__, "scoring.score", "scoring.tally", "scoring.notes")
