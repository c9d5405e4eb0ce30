"""The paper's mathematics. Arrays in, arrays out, with any leading batch axes.

A block goes from `pilots` through `selection`, `combining` and `power_control`, which `weights`
calls in turn as a `processing` says. `metrics` then judges it, by `sinr`, `flops` and `power`.

Notation: M antennas, K users, N antennas serving each user, F subbands. ``h`` is the channel and
``h_est`` its estimate, ``v`` the combiner and ``w`` the unit-norm precoder. All are
``[..., M, K]``, or ``[..., F, M, K]`` for a band.
"""
