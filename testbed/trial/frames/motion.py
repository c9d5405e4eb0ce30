"""One array radio's downlink in a room that moves: `ignore`, `track` and `freeze`.

The precoders assume the physical channel that the pilots met. In user k's slot only the links to
that user's port matter, so their change can be undone without touching selection or weights:
`track` does it at the transmitter from fresh probes, and `freeze` at the receiver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Mask, Real, power
from testbed.bench.method import Motion
from testbed.mimo.pilots import pilot_book
from testbed.phy.alignment import aligned, misfit_db
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.frames.downlink_slots import hear_user_slots
from testbed.trial.link.amplitudes import safe_amplitudes
from testbed.trial.link.links import Links
from testbed.trial.link.sounding import Sounding
from testbed.trial.wiring import Station

_NEGLIGIBLE, _GRADUAL = 1e-4, 0.1
"""A change until the downlink that is not worth foretelling, and one since the pilots that is
still small enough to grow as the square of time."""
_USUAL_LEAD = 1.2
"""Until it has been timed, a downlink is taken to follow its probe by this many probes' time."""
_DEEP_FADE = 3e-3
"""Of a user's mean gain. A fade this deep is no longer made up for."""


@dataclass(frozen=True)
class Part:
    """One radio's share of a downlink."""

    links: Links
    key: str
    sender: Station
    slots: Complex
    """``[..., channels, K, n]``"""
    on: Mask
    csi: DownlinkCsi
    reach: Complex
    """The response for which the slots' amplitudes were chosen."""
    lead_s: float | None
    """How long after its last probe a tracked downlink has lately been on air."""

    @property
    def probing(self) -> tuple[Station, ...]:
        """The radios whose beacons show this radio's downlink."""
        return (self.sender,) if self.csi.chains is None else self.links.wiring.user

    @property
    def assumed(self) -> Complex:
        """The physical ``[..., Q, channels]`` that the precoders were made for."""
        return self.csi.response[..., self.sender.span] * self.on


class Arrived(NamedTuple):
    """What the users received of it."""

    data: Complex
    """``[..., K, n]``"""
    noise: Real
    """``[..., K]``"""
    change: Complex
    """The physical channel that the data met, less the assumed one."""
    variance: float
    misfit_db: float
    """Of the beacons against what was expected of them, which drift would raise."""
    since_s: float | None
    """When the channel was last looked at before it."""
    time_s: float | None
    motion_db: float | None = None
    """Under `track`, how far the channel had moved since the pilots."""


def ignore(part: Part) -> Arrived:
    """Send as if nothing had moved."""
    links, assumed = part.links, part.assumed
    heard = hear_user_slots(links, part.key, part.sender, part.slots, part.on, lambda _: assumed)
    variance = heard.variance + part.csi.variance
    return Arrived(
        heard.data,
        heard.noise[..., links.wiring.user_channel],
        heard.response - assumed,
        variance,
        misfit_db(heard.response, assumed, variance),
        part.csi.time_s,
        heard.time_s,
    )


def freeze(part: Part) -> Arrived:
    """Give each channel an orthogonal cover, so that the user can undo each one's change.

    Despreading gains what the sum loses, so the noise counts about once.
    """
    links, assumed, count = part.links, part.assumed, part.sender.channels
    rows, cover = links.wiring.user_channel, pilot_book(count, count)
    spread = (part.slots[..., None] * cover[:, None, None, :]).reshape(*part.slots.shape[:-1], -1)
    heard = hear_user_slots(links, part.key, part.sender, spread, part.on, lambda _: assumed)
    variance, noise = heard.variance + part.csi.variance, heard.noise[..., rows]
    now, sent = heard.physical * part.on, power(part.slots).mean(axis=-1).mT + 1e-30
    change = _beyond_noise(assumed[..., rows, :] - now, variance)
    undo = 1 + change * now.conj() / (power(now) + variance + noise[..., None] / (count * sent))
    weights = undo @ cover.conj() / count
    data = (heard.data.reshape(*heard.data.shape[:-1], -1, count) @ weights[..., None])[..., 0]
    left = (now * undo)[..., : links.wiring.user_channels, :] - assumed
    noise = noise * power(weights).sum(axis=-1)
    return Arrived(data, noise, left, variance, -300.0, part.csi.time_s, heard.time_s)


def track(part: Part) -> Arrived:
    """Probe just before each frame, and add what makes up for the channel's change.

    With ``u`` on the channels, a user should hear ``assumed · u`` and would hear ``now · u``. The
    difference is sent along ``conj(now)``, which takes the least power and minds no single fade.
    """
    links, assumed, rows = part.links, part.assumed, part.links.wiring.user_channel
    aims: list[_Aim] = []

    def steer(key: str) -> Complex:
        aims.append(_aim(part, _foresee(part, f"track/{key}")))
        return aims[-1].slots

    heard = hear_user_slots(
        links, part.key, part.sender, part.slots, part.on, lambda n: aims[n].look.response, steer
    )
    backoff = np.array([aims[n].backoff[k] for k, n in enumerate(heard.bursts)])

    def of_first_frames(value: Callable[[_Aim], Complex]) -> Complex:
        return np.stack([value(aims[n])[..., q, :] for q, n in enumerate(heard.first_bursts)], -2)

    through = (heard.response * of_first_frames(lambda aim: aim.beam)).sum(axis=-1, keepdims=True)
    look = aims[heard.first_bursts[0]].look
    variance = heard.variance + look.variance
    return Arrived(
        heard.data / backoff[:, None],
        heard.noise[..., rows] / backoff**2,
        heard.response + through * of_first_frames(lambda aim: aim.change) - assumed,
        variance,
        misfit_db(heard.response, of_first_frames(lambda aim: aim.look.response), variance),
        look.time_s,
        heard.time_s,
        misfit_db(look.response, assumed, look.variance + part.csi.variance),
    )


MODES: dict[Motion, Callable[[Part], Arrived]] = {
    "ignore": ignore,
    "track": track,
    "freeze": freeze,
}


class _Look(NamedTuple):
    """The physical downlink, as a probe shows it or as several foretell it."""

    response: Complex
    variance: float
    times_s: Real | None
    """``[Q]``"""

    @property
    def time_s(self) -> float | None:
        return None if self.times_s is None else float(self.times_s.max())


class _Aim(NamedTuple):
    look: _Look
    change: Complex
    beam: Complex
    """Both ``[..., Q, channels]``: what is made up for, and along what."""
    slots: Complex
    backoff: Real
    """``[K]``: by how much each slot had to be scaled to keep from clipping."""


def _aim(part: Part, look: _Look) -> _Aim:
    modem, rows, now = part.links.modem, part.links.wiring.user_channel, look.response
    change = _beyond_noise(part.assumed - now, look.variance + part.csi.variance)
    gain = power(now).sum(axis=-1, keepdims=True)
    beam = now.conj() / (gain + _DEEP_FADE * _over_band(gain) + look.variance + 1e-30)
    sent = np.asarray(part.slots, np.complex64)
    changes, beams = (x[..., rows, :].mT[..., None].astype(np.complex64) for x in (change, beam))
    slots = sent + beams * (changes * sent).sum(axis=-3, keepdims=True)
    planned = safe_amplitudes(modem, modem.loudness(sent), part.reach)
    backoff = safe_amplitudes(modem, modem.loudness(slots), now) / np.minimum(planned, 1)
    backoff = np.minimum(backoff, 1)
    return _Aim(look, change, beam, slots * backoff.astype(np.float32)[:, None], backoff)


def _foresee(part: Part, key: str) -> _Look:
    """The channel when the next frame will be on air.

    A room that moves is probed three times. The last step is carried on, by as much as the first
    step would have foretold it: all of it in slow motion, and none in noise or turmoil.
    """
    first = _look(part, f"{key}/0", part.assumed)
    moved = power(first.response - part.assumed).mean() - first.variance - part.csi.variance
    moved, waits = (moved - first.variance) / (power(part.assumed).mean() + 1e-30), 3.0
    if part.lead_s and first.time_s is not None and part.csi.time_s is not None:
        waits = (first.time_s - part.csi.time_s) / part.lead_s
    if moved < min(_NEGLIGIBLE * waits**2, _GRADUAL):
        return first
    second = _look(part, f"{key}/1", first.response)
    last = _look(part, f"{key}/2", second.response)
    early, late = second.response - first.response, last.response - second.response
    ahead = np.full(1, _USUAL_LEAD)
    if second.times_s is not None and last.times_s is not None:
        step_s = np.maximum(last.times_s - second.times_s, 1e-9)
        lead_s = part.lead_s or _USUAL_LEAD * step_s.mean() / len(part.probing)
        ahead = (last.times_s.max() + lead_s - last.times_s) / step_s
    trust = np.vdot(early, late).real / np.sqrt(power(early).sum() * power(late).sum() + 1e-60)
    carry = np.clip(trust, 0, 1) * np.minimum(ahead, 3)
    variance = last.variance * float(np.mean((1 + carry) ** 2 + carry**2))
    return _Look(last.response + carry[:, None] * late, variance, last.times_s)


def _look(part: Part, key: str, earlier: Complex) -> _Look:
    """One probe, in the phase and timing of an ``earlier`` response."""
    links, csi, sender = part.links, part.csi, part.sender
    sounding = Sounding.of(links, key, part.probing)
    response, variance, heard = sounding.response, sounding.variance, sounding.heard[0]
    if csi.chains is not None:
        chains = csi.chains[..., sender.span]
        response = chains * response[..., sender.span, :].mT
        variance *= float(power(chains).mean())
        heard = [by_listener[links.wiring.array.index(sender)] for by_listener in sounding.heard]
    times_s = np.array([reception.time_s for reception in heard], float)
    times_s = times_s.repeat([station.channels for station in links.wiring.user])
    known = not np.isnan(times_s).any()
    return _Look(aligned(response * part.on, earlier), variance, times_s if known else None)


def _beyond_noise(change: Complex, variance: float) -> Complex:
    """Each user's ``[..., rows, channels]``, shrunk by the share of it that noise explains."""
    size = _over_band(power(change).mean(axis=-1, keepdims=True))
    return change * np.maximum(1 - variance / np.maximum(size, 1e-30), 0)


def _over_band(values: Real) -> Real:
    return np.asarray(values.reshape(-1, *values.shape[-2:]).mean(axis=0))
