"""The SE that a run should measure on the link that was measured.

It is the paper's model on the bench's overlays and physical channel. The levels are those that a
run would choose, and the noise, the distortion and the ageing are those that the probes showed.
"""

import math
from dataclasses import dataclass

import numpy as np

from sim.channel import complex_normal
from testbed.arrays import Channel, Complex, Real, from_db, power, to_db
from testbed.bench import Bench
from testbed.diagnosis.results import Forecast
from testbed.mimo import sinr
from testbed.mimo.weights import Weights, weigh
from testbed.trial.calibration import Calibration
from testbed.trial.levels import matched_amplitude, safe_amplitudes, snr_per_gain
from testbed.trial.modems import modem_of
from testbed.trial.overlay import Overlays
from testbed.trial.slots import Slots
from testbed.trial.wiring import Wiring

_ENTRIES, _MOST_DRAWS, _FEWEST_DRAWS = 500_000, 200, 4
"""As many draws as hold that many entries of the channel, within these limits."""


@dataclass(frozen=True)
class Flaws:
    """Errors in proportion to the signal, each as a share of its power."""

    distortion: float
    ageing: float


def forecast(overlays: Overlays, calibration: Calibration, flaws: Flaws, seed: int) -> Forecast:
    """For the bench's first variant."""
    bench, rng = overlays.bench, np.random.default_rng(seed)
    model, scenario = _Model(bench, calibration, flaws, rng), bench.scenario
    entries = scenario.antennas * scenario.users * math.prod(model.modem.band)
    draws = min(max(_ENTRIES // entries, _FEWEST_DRAWS), _MOST_DRAWS)
    se_ul, se_dl = np.mean([model.block(overlays.draw(rng, n)) for n in range(draws)], axis=0)
    return Forecast(model.processing.label, float(se_ul), float(se_dl))


class _Model:
    """One block at a time, without its samples."""

    def __init__(
        self, bench: Bench, calibration: Calibration, flaws: Flaws, rng: np.random.Generator
    ) -> None:
        self.modem, self.processing = modem_of(bench.waveform), bench.variants()[0]
        self._bench, self._wiring, self._rng = bench, Wiring.of(bench), rng
        self._calibration, self._ageing = calibration, flaws.ageing
        self._distortion = flaws.distortion + from_db(calibration.echo_db or -math.inf)

    def block(self, overlay: Channel) -> tuple[float, float]:
        """The uplink's SE and the downlink's."""
        scenario, band = self._bench.scenario, self.modem.band
        if band:
            overlay = overlay[np.arange(band[0]) * len(overlay) // band[0]]
        response = self._calibration.uplink
        h = overlay * self._wiring.per_antenna(response.mT) / math.sqrt(power(response).mean())
        thermal_w = self._uplink_noise_w(overlay)
        noise_w = thermal_w + self._distortion * scenario.ul_power_w * self._heard(h)
        spread = np.sqrt(noise_w / (scenario.tau_p * scenario.pilot_power_w))[..., None]
        error = spread * complex_normal(self._rng, h.shape)
        noisy = scenario.model_copy(update={"noise_ul_dbm": to_db(thermal_w.mean()) + 30})
        weights = weigh(h + error, self.processing, noisy, self._rng, bool(band), scenario.subbands)
        up = sinr.se_ul(sinr.uplink(h, weights.v, scenario.ul_power_w, noise_w).sinr, scenario)
        down = sinr.se_dl(self._downlink_sinr(overlay, h, weights), scenario)
        return float(up.sum(axis=-1).mean()), float(down.sum(axis=-1).mean())

    def _heard(self, h: Channel) -> Real:
        """Each antenna's power from all users. Distortion spreads it over the band."""
        heard: Real = power(h).sum(axis=-1).reshape(-1, h.shape[-2]).mean(axis=0)
        return heard

    def _uplink_noise_w(self, overlay: Channel) -> Real:
        """``[M]``, at the amplitude that the converters allow."""
        bench, wiring, response = self._bench, self._wiring, self._calibration.uplink
        rows = Slots.of(overlay, wiring, bench.waveform.uplink_airtime).rows
        loudness = self.modem.loudness(rows.mT[..., None])
        noise = self._calibration.noise_ul * len(wiring.turns)
        amplitude = min(
            matched_amplitude(snr_per_gain(bench.scenario, uplink=True), response, noise),
            *(
                safe_amplitudes(
                    self.modem, loudness[turn.users], response[..., wiring.user_channel[turn.users]]
                ).min()
                for turn in wiring.turns
            ),
        )
        gain = amplitude**2 * power(response).mean()
        noise_w: Real = noise[wiring.antenna_channel] * bench.scenario.ul_power_w / gain
        return noise_w

    def _downlink_sinr(self, overlay: Channel, h: Channel, weights: Weights) -> Real:
        wiring, response, w = self._wiring, self._calibration.downlink, weights.w
        count = wiring.array_channels
        folded = np.stack(
            [overlay[..., p::count, :].mT @ w[..., p::count, :] for p in range(count)], -3
        )
        sent = np.sqrt(power(folded).sum(axis=-1, keepdims=True)).astype(complex)
        amplitude = self._downlink_amplitude(self.modem.loudness(sent))
        gain = math.sqrt(power(response).mean())
        moved = math.sqrt(self._ageing) * complex_normal(self._rng, response.shape)
        aged = gain * (h + overlay * wiring.per_antenna(moved))
        spread = power(sent[..., 0]).reshape(-1, count, wiring.users).mean(axis=0).sum(axis=0)
        noise = self._calibration.noise_dl[wiring.user_channel] * len(wiring.array) / amplitude**2
        return sinr.downlink(aged, w, 1.0, noise + self._distortion * gain**2 * spread).sinr

    def _downlink_amplitude(self, loudness: Real) -> Real:
        """``[K]``"""
        response: Complex = self._calibration.downlink
        noise = self._calibration.noise_dl * len(self._wiring.array)
        matched = matched_amplitude(
            snr_per_gain(self._bench.scenario, uplink=False), response, noise
        )
        safe = [
            safe_amplitudes(self.modem, loudness[s.span], response[..., s.span])
            for s in self._wiring.array
        ]
        amplitude: Real = np.minimum(matched, np.min(safe, axis=0))
        return amplitude if self.modem.band else np.full_like(amplitude, amplitude.min())
