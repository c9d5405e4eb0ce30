"""The SE that a run should measure on the link that was measured.

It is the paper's model on the bench's overlays and physical channel. The levels are those that a
run would choose, and the noise, the distortion and the ageing are those that the probes showed.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from sim.fading.channel import complex_normal
from testbed.arrays import Channel, Real, from_db, power, to_db
from testbed.bench import Bench
from testbed.diagnosis.results import Forecast
from testbed.mimo import sinr
from testbed.mimo.weights import Weights, weigh
from testbed.trial.frames.uplink_slots import Slots
from testbed.trial.link.amplitudes import (
    link_gains,
    matched_amplitude,
    safe_amplitudes,
    snr_per_gain,
)
from testbed.trial.link.modems import modem_of
from testbed.trial.overlay import Overlays
from testbed.trial.plan import BlockPlan
from testbed.trial.setup.calibration import Calibration
from testbed.trial.wiring import Wiring

_ENTRIES, _MOST_DRAWS, _FEWEST_DRAWS = 500_000, 200, 4
"""As many draws as hold that many entries of the channel, within these limits."""


def forecast(
    overlays: Overlays, plans: Sequence[BlockPlan], distortion: float, ageing: Sequence[float]
) -> Forecast:
    """For the bench's first variant, with the calibrations of some blocks that were sent.

    ``ageing`` is the change that each one's downlink met, after what `calibration.motion` undid.
    It and ``distortion`` are shares of the signal's power.
    """
    bench, rng = overlays.bench, np.random.default_rng(plans[0].seed)
    models = [
        (plan, _Model(bench, plan.calibration, distortion, moved, rng))
        for plan, moved in zip(plans, ageing, strict=True)
    ]
    band = modem_of(bench.waveform).band
    entries = bench.scenario.antennas * bench.scenario.users * math.prod(band)
    draws = min(max(_ENTRIES // entries, _FEWEST_DRAWS, len(models)), _MOST_DRAWS)
    blocks = [
        model.block(replace(plan, index=n, overlay=overlays.draw(rng, n)))
        for n, (plan, model) in zip(range(draws), cycle(models))
    ]
    return Forecast(bench.variants()[0].label, *np.mean(blocks, axis=0).tolist())


class _Model:
    """One block at a time, without its samples."""

    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        distortion: float,
        ageing: float,
        rng: np.random.Generator,
    ) -> None:
        self.modem, self.processing = modem_of(bench.waveform), bench.variants()[0]
        self._bench, self._wiring, self._rng = bench, Wiring.of(bench), rng
        self._calibration, self._ageing = calibration, ageing
        echoes = from_db(calibration.echo_db or -math.inf)
        # OFDM's late echoes have already disturbed the beacons that showed the distortion.
        self._distortion = max(distortion, echoes) if self.modem.band else distortion + echoes

    def block(self, plan: BlockPlan) -> tuple[float, float]:
        """The uplink's SE and the downlink's."""
        scenario, band, response = self._bench.scenario, self.modem.band, self._calibration.uplink
        h = plan.overlay_on(band) * self._wiring.per_antenna(response.mT)
        h /= math.sqrt(power(response).mean())
        thermal_w = self._uplink_noise_w(plan)
        # Distortion spreads each antenna's power over the band.
        noise_w = thermal_w + self._distortion * scenario.ul_power_w * link_gains(h).sum(axis=1)
        spread = np.sqrt(noise_w / (scenario.tau_p * scenario.pilot_power_w))[:, None]
        h_est = h + spread * complex_normal(self._rng, h.shape)
        noisy = scenario.model_copy(update={"noise_ul_dbm": to_db(thermal_w.mean()) + 30})
        weights = weigh(h_est, self.processing, noisy, self._rng, bool(band), scenario.subbands)
        sent_w = scenario.ul_power_w * (weights.powers.ul if weights.powers else 1)
        up = sinr.se_ul(sinr.uplink(h, weights.v, sent_w, noise_w).sinr, scenario)
        down = sinr.se_dl(self._downlink_sinr(plan, h, weights), scenario)
        return float(up.sum(axis=-1).mean()), float(down.sum(axis=-1).mean())

    def _uplink_noise_w(self, plan: BlockPlan) -> Real:
        """``[M]``, at the amplitude that the converters allow."""
        bench, wiring, response = self._bench, self._wiring, self._calibration.uplink
        rows = Slots.of(
            plan.overlay_on(self.modem.band), wiring, bench.waveform.uplink_airtime
        ).rows
        loudness, reach = (
            self.modem.loudness(rows.mT[..., None]),
            response[..., wiring.user_channel],
        )
        safe = [
            safe_amplitudes(self.modem, loudness[t.users], reach[..., t.users])
            for t in wiring.turns
        ]
        noise = self._calibration.noise_ul * len(wiring.turns)
        matched = matched_amplitude(snr_per_gain(bench.scenario, uplink=True), response, noise)
        gain = plan.amplitude(bench, matched, float(np.min(safe))) ** 2 * power(response).mean()
        noise_w: Real = noise[wiring.antenna_channel] * bench.scenario.ul_power_w / gain
        return noise_w

    def _downlink_sinr(self, plan: BlockPlan, h: Channel, weights: Weights) -> Real:
        wiring, response = self._wiring, self._calibration.downlink
        overlay, count = plan.overlay_on(self.modem.band), wiring.array_channels
        w = weights.w * (np.sqrt(weights.powers.dl) if weights.powers else 1)
        folded = [overlay[..., p::count, :].mT @ w[..., p::count, :] for p in range(count)]
        sent = np.linalg.norm(np.stack(folded, axis=-3), axis=-1).astype(complex)
        amplitude = self._downlink_amplitude(plan, self.modem.loudness(sent[..., None]))
        noise = self._calibration.noise_dl[wiring.user_channel] * len(wiring.array)
        noise = noise / (amplitude**2 * power(response).mean())
        distortion = self._distortion * link_gains(sent).sum(axis=0)
        moved = math.sqrt(self._ageing) * complex_normal(self._rng, response.shape)
        return sinr.downlink(
            h + overlay * wiring.per_antenna(moved), w, 1.0, noise + distortion
        ).sinr

    def _downlink_amplitude(self, plan: BlockPlan, loudness: Real) -> Real:
        """``[K]``"""
        bench, array, response = self._bench, self._wiring.array, self._calibration.downlink
        noise = self._calibration.noise_dl * len(array)
        matched = matched_amplitude(snr_per_gain(bench.scenario, uplink=False), response, noise)
        safe = [safe_amplitudes(self.modem, loudness[s.span], response[..., s.span]) for s in array]
        amplitude = plan.amplitude(bench, matched, np.min(safe, axis=0))
        return amplitude if self.modem.band else np.full_like(amplitude, amplitude.min())
