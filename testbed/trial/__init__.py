"""One run on a bench.

Notation, beyond `testbed.mimo`'s: the array has P physical channels and the users Q. The overlay
``g`` is ``[M, K]``. The physical responses are ``[P, Q]`` uplink and ``[Q, P]`` downlink. With
OFDM, these and the symbols have a first axis of subcarriers, written ``...``.

Data flows one way: bench → wiring → plan → bursts → captures → weights → result → observers.
"""
