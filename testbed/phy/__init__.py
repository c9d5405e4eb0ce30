"""The waveforms: symbols to samples and back. Nothing here knows about antennas or users.

`modem.Modem` is what the block loop sees of either. `ofdm` holds one, and `frame`, `pulse`, `sync`
and `receiver` the other, single carrier. Samples are ``[channels, n]``. With OFDM, symbols and
responses have a first axis of F subcarriers; single carrier has none. Frequency offsets are in
cycles a sample.
"""
