"""Emulated boards: the simulated radios behind libiio's network protocol, on loopback only.

As real boards do:

- They boot in automatic gain control, at −10 dB of transmit gain, with their tone generators on.
  They fall back to those tones whenever a transmit buffer closes.
- They queue four receive blocks, made under the settings of their time. Size and channels are
  fixed when a buffer opens. A buffer holds at most 16 MiB.
- While that queue is full, as it soon is behind a slow link, they drop samples and raise the
  overflow bit. An ADRV9009 board plays a buffer only once its FIFO has loaded.
- They repeat a cyclic buffer, and refuse a second push. An AD936x drops the low four bits.
- They refuse carriers, rates and gains out of range, and keep the old value. An AD936x's gain
  range depends on the band, and it needs its FIR below 2.083 MS/s.
- An AD936x logs a full-power burst when its transmit oscillator moves by more than 100 MHz. Its
  receivers' DC rises that far from the last RF DC calibration, and quadrature tracking leaves them
  with other images.
- An FMComms5's chip B runs 1 to 4 samples late until multichip sync has run, and again after any
  change of carrier, rate or filter. So does a ZU11EG's, if its primary is not the last to get a
  profile. The size is assumed.

A transmit buffer that is not cyclic never reaches the air. ``xo_correction``, loopback, the
observation receiver and the response of the FPGA's and the ADRV9009's filters are not modeled.
`sim.iiod.daemon.Daemon.of_description` serves a captured description, with no samples.

They have a subset of the real boards' attributes. An AD936x board's names are tested against
captured descriptions, and an ADRV9009's follow captured ADRV9008 boards and pyadi-iio.

The context attribute ``emulated`` keeps their results from reading as hardware. A malformed request
gets an errno, and a line over 1 KiB or a value over 64 KiB also ends its connection. A board takes
64 connections.
"""
