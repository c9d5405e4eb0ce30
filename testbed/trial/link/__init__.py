"""Getting slots and probes across, whole. Nothing here knows of antennas, users or weights.

`links.Links` is the way in. `sending` takes again what `takes` finds disturbed, and `air` is the
only place where a block touches radios.
"""
