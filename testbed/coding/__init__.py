"""The coding chain of 5G NR's shared channel, from payload bits to QAM symbols and back.

Start at `transport.transport_format`, then `chain.encode` and `chain.decode`; `refit` decodes
when the gain is in doubt. `adaptation` chooses the MCS, and `outer_loop` learns its margin.

Bits are ``uint8``, and a log-likelihood ratio (LLR) is ``ln P(0) / P(1)``.

`mcs`, `transport` and `adaptation` load without numba, so that a bench file is checked quickly.
"""
