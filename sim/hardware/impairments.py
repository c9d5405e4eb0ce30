"""How a radio departs from the ideal: the switches, the sizes, and one radio's draw of them.

The sizes that the AD9361 data sheet gives by carrier are in `datasheet`. "Quoted" sizes are
those commonly given for that chip. "Assumed" sizes have no document behind them.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from sim.streams import Gains, Reals, Streams, random_phasors

THERMAL_DBM_PER_HZ = -174.0
FULL_POWER_DBM = 7.0
"""A full-scale tone at 0 dB of transmit gain. Assumed, as reported for the Pluto."""
REFERENCE_PPM = 25.0
"""The Pluto's oscillator, from Analog Devices' page 'Why "Pluto"'."""
ALLAN_DEVIATION = 1e-10
"""The flicker floor of a reference. Assumed, as for a temperature-compensated crystal."""
LOOP_BANDWIDTH_HZ = 200e3
"""The corner of a synthesizer's phase noise. Assumed."""
QUADRATURE_GAIN_ERROR = 0.002
QUADRATURE_PHASE_ERROR_DEG = 0.2
"""Both quoted for the receiver, and assumed for the transmitter."""
IMAGE_RIPPLE_DB = -12.0
"""The part of a receiver's image that varies across the band, against the whole. Assumed: the
AD9361's tracking, which corrects all frequencies alike, is reported to gain 12 to 20 dB."""
RX_DC_DBFS = -60.0
"""What the offset tracking leaves. Assumed."""
CALIBRATION_REACH_HZ = 100e6
"""An AD936x's calibrations hold this far from the carrier at which they ran, by UG-570."""
STALE_DC_RISE_DB = 20.0
"""Of the receiver's DC, past that reach. Assumed."""
CONVERTER_NOISE_STEPS = 0.45
"""The least rms noise in I and in Q at a converter, whatever the gain before it. Assumed."""
CHAIN_GAIN_RMS_DB = 0.5
"""Assumed. The chains' phases are uniform."""
GAIN_STEP_RMS_DEG = 1.0
"""The change in a receiver's phase for each dB of gain. Assumed."""
LNA_BYPASS_DB = 34
"""A receiver's polarity flips below this gain. The flip is reported; the place is assumed."""
CABLE_DELAY_S = (0.0, 5e-9)
"""Of each port in each direction: cables that differ by up to a metre. Assumed."""
LATENCY_S = (1e-3, 10e-3)
"""From a request to the start of its buffer, as reported for Plutos."""

_TABLE_GAINS_DB = np.arange(-10, 74)
_FILLING_INPUT_DBM = (-57.0, -37.0, -28.0, -16.0, -6.0, 24.0)
_NOISE_FIGURE_DB = (3.0, 6.0, 16.0, 22.0, 31.0, 61.0)
"""Inferred from Analog Devices' captures at 60, 40, 31, 19 and 9 dB of gain, and then dB for dB.
The inputs are placed so that the noise bottoms out where theirs does: −64 dBFS at 20 MS/s."""
_WANDER_HZ = 2.0 ** np.arange(-6, 6)
_WANDER_STEP_S = 5e-4


@dataclass(frozen=True)
class Impairments:
    """Which flaws are present. Thermal noise always is."""

    quantization: bool = False
    clipping: bool = False
    chain_mismatch: bool = False
    gain_phase: bool = False
    oscillator_phase: bool = False
    frequency_offset: bool = False
    phase_noise: bool = False
    start_times: bool = False
    iq_imbalance: bool = False
    dc_offset: bool = False
    analogue_filters: bool = False
    fir_filters: bool = False
    cable_delays: bool = False
    compression: bool = False
    transmit_noise: bool = False
    crosstalk: bool = False
    noise_figure_rise: bool = False

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    @classmethod
    def typical(cls) -> "Impairments":
        return cls(**dict.fromkeys(cls.names(), True))


def late_stage_noise_mw_per_hz(filling_input_dbm: Reals) -> Reals:
    """The noise that a receiver gains as its gain falls, referred to its input.

    The gain is given as the input that fills the converter, so that one curve serves every chip.
    """
    factor = 10 ** (np.interp(filling_input_dbm, _FILLING_INPUT_DBM, _NOISE_FIGURE_DB) / 10)
    return np.asarray((factor - 10 ** (_NOISE_FIGURE_DB[0] / 10)) * 10 ** (THERMAL_DBM_PER_HZ / 10))


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference oscillator. Its error moves the carrier and the sample clock alike."""

    error: float
    """As a fraction of the nominal frequency."""
    wander_phases: Reals | None

    @classmethod
    def draw(cls, impairments: Impairments, rng: np.random.Generator) -> "Reference":
        error = rng.uniform(-REFERENCE_PPM, REFERENCE_PPM) * 1e-6
        phases = rng.uniform(0, 2 * np.pi, len(_WANDER_HZ))
        return cls(
            error if impairments.frequency_offset else 0.0,
            phases if impairments.phase_noise else None,
        )

    def wander_s(self, time_s: Reals) -> Reals:
        """The clock's time error about its mean rate: flicker noise, as one sine an octave.

        Sines of fractional frequency with amplitude ``a``, an octave apart, have an Allan
        deviation of ``a``. Unlike a random walk, they can be read over any rising run of times.
        """
        if self.wander_phases is None:
            return np.zeros_like(time_s)
        turn = 2 * np.pi * _WANDER_HZ
        knots_s = np.arange(time_s[0], time_s[-1] + _WANDER_STEP_S, _WANDER_STEP_S)
        sines = np.sin(knots_s[:, None] * turn + self.wander_phases)
        return np.asarray(np.interp(time_s, knots_s, (sines * ALLAN_DEVIATION / turn).sum(axis=1)))


@dataclass(frozen=True)
class Chains:
    """One direction of a chip: ``y = gain · (x + image · x* + offset)``, by channel."""

    gain: Gains
    image: Gains
    offset: Gains
    coupling: Gains
    """The phase with which each channel leaks into the other's port. Zero on the diagonal."""
    cable_delay_s: Reals
    image_ripple: Gains
    """``[channels, 2]``: the image also has these multiples of the previous and the next ``x*``."""

    @classmethod
    def draw(
        cls, impairments: Impairments, channels: int, offset_db: float, rng: np.random.Generator
    ) -> "Chains":
        gain = 10 ** (rng.normal(0, CHAIN_GAIN_RMS_DB, channels) / 20)
        phase = random_phasors(rng, channels)
        signs = rng.choice((-1, 1), (2, channels))
        skew = np.radians(QUADRATURE_PHASE_ERROR_DEG)
        image = (signs[0] * QUADRATURE_GAIN_ERROR + 1j * signs[1] * skew) / 2
        offset = 10 ** (offset_db / 20) * random_phasors(rng, channels)
        coupling = random_phasors(rng, (channels, channels)) * (1 - np.eye(channels))
        return cls(
            gain * phase if impairments.chain_mismatch else np.ones(channels, complex),
            image * impairments.iq_imbalance,
            offset * impairments.dc_offset,
            coupling * impairments.crosstalk,
            rng.uniform(*CABLE_DELAY_S, channels) * impairments.cable_delays,
            np.zeros((channels, 2), complex),
        )

    def with_image(self, range_db: tuple[float, float], rng: np.random.Generator) -> "Chains":
        """With images of sizes in that range, as means over the band, and of random shapes."""
        size = 10 ** (rng.uniform(*range_db, len(self.gain)) / 20)
        ripple = 10 ** (IMAGE_RIPPLE_DB / 20)
        taps = size[:, None] * random_phasors(rng, (len(size), 3))
        flat, varying = np.sqrt(1 - ripple**2) * taps[:, 0], ripple / np.sqrt(2) * taps[:, 1:]
        return replace(self, image=flat, image_ripple=varying)


@dataclass(frozen=True)
class GainPhase:
    """A receiver's phase against its gain, ``[channels, gains]``."""

    table_rad: Reals

    @classmethod
    def draw(cls, impairments: Impairments, channels: int, streams: Streams) -> "GainPhase":
        shape = (channels, len(_TABLE_GAINS_DB))
        steps = streams.generator("gain phase").normal(0, np.radians(GAIN_STEP_RMS_DEG), shape)
        table = steps.cumsum(axis=1) + np.pi * (_TABLE_GAINS_DB < LNA_BYPASS_DB)
        return cls(table * impairments.gain_phase)

    def at(self, gain_db: Reals) -> Gains:
        column = np.floor(gain_db).astype(int) - _TABLE_GAINS_DB[0]
        return np.asarray(np.exp(1j * self.table_rad[np.arange(len(column)), column]))
