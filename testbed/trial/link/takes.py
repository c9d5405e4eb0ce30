"""The one rule for bad samples: a stretch that does not fit what was sent is taken again.

A *take* is one capture of one frame. Its silence must be as quiet as usual, its beacons must agree
with each other and with the frame before, and each slot must be what those beacons predict. A
misfit that comes back alike in every take is the bench's own, and is let through.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from testbed.arrays import Complex, Index, Mask, Real, power
from testbed.phy.ambient import Ambient
from testbed.phy.beacons import DISTORTION, chance
from testbed.phy.misfit import Misfit
from testbed.phy.modem import MAX_OFFSET, FrontEnd, Modem, Reception
from testbed.trial.faults import Reason
from testbed.trial.link.amplitudes import link_gains

_ALIKE_TAKES, _ALIKE = 3, 1.6
"""So many takes in a row, within this factor of each other, show a misfit that lasts."""
_BY_CHANCE = 1e-4
"""How rarely packets may pass for the link's own noise, by hitting that many takes in a row."""
_NOISIER, _QUIETER, _ROUGHER = 2.0, 5.0, 3.0
_FALL_DB, _OFF_DB, _DEEPEST_FADE_DB, _WOBBLES = 6.0, 20.0, 35.0, 6.0
"""A port may fall by the first, plus so many times its usual change. By the second it is off."""
_FADING_DB = 3.0
"""Ports that change by more from frame to frame may fade away altogether."""
_UNRELATED, _OWN_SHARE = 0.7, 1e-3
_HEARD = 20
"""A port's gain is followed only while it is this far above the noise in it."""


@dataclass(frozen=True)
class Usual:
    """What a link's frames are like when nothing disturbs them. Powers are of a symbol."""

    floor: Real
    """The noise on each receiving channel while nobody sends."""
    noise: Real
    """The same in a frame's silence."""
    duty: float = 0.0
    """Of other people's packets."""
    error: float = 0.0
    """`Train.error`, over all channels."""
    gains: Real | None = None
    """``[receiving, sending]`` in the last good frame, if there was one."""
    wobble_db: float = 0.0
    """How much a port's gain has lately changed from one frame to the next."""

    @classmethod
    def of(cls, heard: Ambient, modem: Modem) -> "Usual":
        floor = heard.floor * modem.noise_share
        return cls(
            floor, np.maximum(heard.between_packets, heard.floor) * modem.noise_share, heard.duty
        )

    def after(self, heard: Reception, on: Mask, *, learning: bool) -> "Usual":
        """With a good frame. Only a bench that is being set up may change its habits."""
        gains, wobble_db = link_gains(heard.response), self.wobble_db
        if self.gains is not None:
            # Motion keeps on, so it can build this up. One loose contact must not.
            change_db = min(float(abs(self.falls_db(heard, on)).max()), 1 + 2 * wobble_db)
            wobble_db = max(0.97 * wobble_db, change_db)
            gains = np.where(on, gains, self.gains)
        usual = replace(self, gains=gains, wobble_db=wobble_db)
        assert heard.train is not None
        error = float(heard.train.error.mean())
        return replace(usual, noise=heard.noise, error=error) if learning else usual

    @property
    def lasting_takes(self) -> int:
        """So many in a row are not all hit by packets."""
        return math.ceil(math.log(_BY_CHANCE) / math.log(min(0.04 + 1.2 * self.duty, 0.9)))

    def falls_db(self, heard: Reception, on: Mask) -> Real:
        """Of each receiving port and each sending one, against the last good frame."""
        if self.gains is None:
            return np.zeros(1)
        then, now = (
            np.concatenate([gains[:, on].mean(axis=1), gains[:, on].mean(axis=0)]) + 1e-30
            for gains in (self.gains, link_gains(heard.response))
        )
        return np.where(then > _HEARD * heard.response_variance, 10 * np.log10(then / now), 0)


class Take(NamedTuple):
    """One listener's capture of one frame."""

    heard: Reception | None
    sent: Complex
    """``[sending, slots, n, F]``. A probe has no slots."""
    numbers: Index
    """Of those slots among all that are to be sent. A probe counts as slot 0."""
    wanted: Mask
    on: Mask
    loudness: float
    """The capture's mean power, without DC."""
    clipped: bool


class _Doubt(NamedTuple):
    """What voids a whole take."""

    cause: Reason
    size: float = math.nan
    """NaN if it is not to be let through however long it lasts."""
    needed: int = _ALIKE_TAKES
    plain: bool = True
    """False if chance or a fade may be behind it."""
    final: bool = False
    """If it lasts, it is not let through but given up on."""


@dataclass
class Judge:
    """Passes or fails the takes of one link, until all of some slots have come through."""

    modem: Modem
    front_end: FrontEnd
    usual: Usual | None
    """None if nothing is known. A take is then held against itself alone."""
    learning: bool
    causes: Counter[Reason] = field(default_factory=Counter)
    """Of the takes that failed, wholly or in part."""
    disturbances: Counter[Reason] = field(default_factory=Counter)
    """Those of them that are plain enough to tell the user of."""
    hopeless: Reason | None = None
    """What no further take will mend."""
    _doubts: list[_Doubt] = field(default_factory=list)
    _misfits: dict[int, list[float]] = field(default_factory=dict)
    """By slot, in the takes whose beacons were sound around it."""

    @property
    def main_cause(self) -> Reason:
        """Extra energy that was not there while nobody sent is the link's own, come late."""
        cause: Reason = self.causes.most_common(1)[0][0] if self.causes else "torn"
        if cause == "interference" and self.learning and self.usual and not self.usual.duty:
            return "long echoes" if self.modem.band else "torn"
        return cause

    def good_slots(self, take: Take) -> Mask | None:
        """None if nothing of the take can be used."""
        heard = take.heard
        if heard is not None and abs(heard.offset) > MAX_OFFSET:
            return self._void(take, _Doubt("offset too large", abs(heard.offset), plain=False))
        if heard is None or heard.train is None:
            return self._void(take, self._unread(take))
        noise = heard.noise + 2 * self.front_end.tone_power * self.modem.noise_share
        misfit = Misfit(heard, take.sent, take.wanted, noise, self._most_error())
        if doubt := self._doubt(take, heard, misfit):
            if take.clipped or doubt.final or not self._would_last(doubt):
                return self._void(take, doubt)
            misfit = Misfit(heard, take.sent, take.wanted, noise)
        good, own = self._fitting(take, misfit)
        if take.clipped and (own.any() or (good.all() and not heard.torn)):  # No packet did it.
            self.hopeless = "clipping" if own.any() else None
            return self._void(take, _Doubt("clipping", 1.0, plain=False))
        self._doubts = [*self._doubts, doubt] if doubt else []
        if doubt or own.any():  # The earlier takes showed the same, and no disturbance.
            self.disturbances.clear()
        if not good.all():
            self._count(_Doubt(misfit.cause(), plain=misfit.is_plain(self._leeway)))
        if self.usual is not None:
            self.usual = self.usual.after(heard, take.on, learning=self.learning)
        return good

    def _void(self, take: Take, doubt: _Doubt) -> Mask | None:
        if self._would_last(doubt):
            self.hopeless = "clipping" if take.clipped else doubt.cause
        self._doubts.append(doubt)
        self._count(doubt)
        return None

    def _count(self, doubt: _Doubt) -> None:
        self.causes[doubt.cause] += 1
        self.disturbances[doubt.cause] += bool(doubt.plain)

    def _would_last(self, doubt: _Doubt) -> bool:
        last = [*self._doubts, doubt][-doubt.needed :]
        same = len(last) == doubt.needed and all(d.cause == doubt.cause for d in last)
        return same and _alike([d.size for d in last])

    @property
    def _leeway(self) -> float:
        """A DC notch's error varies widely, so it takes more to name a packet there."""
        notched = self.front_end.dc_pattern is not None and self.usual and not self.usual.duty
        return 10.0 if notched else 1.0

    def _most_error(self) -> float:
        usual = self.usual
        if usual is None or usual.gains is None:
            return math.inf
        return (2 + usual.wobble_db) * usual.error

    def _doubt(self, take: Take, heard: Reception, misfit: Misfit) -> _Doubt | None:
        assert heard.train is not None
        sound, level = heard.train.sound, float(link_gains(heard.response)[:, take.on].mean())
        if take.clipped and self.usual and self.usual.falls_db(heard, take.on).min() < -_FALL_DB:
            return _Doubt("clipping", 1.0, plain=False)  # The link itself has grown louder.
        if self.usual is not None and (doubt := self._noisy(heard, self.usual, level)):
            return doubt
        if heard.scatter > _UNRELATED:
            louder = self.usual and self.usual.gains is not None and self.usual.gains.mean()
            rose = louder and heard.train.error.mean() > 1.5 * louder
            return _Doubt("interference" if rose else "torn")
        if self.usual is not None and (doubt := self._changed(heard, self.usual, take.on, level)):
            return doubt
        if not take.sent.size and 2 * sound.sum() < len(sound):
            return _Doubt(misfit.cause(), plain=misfit.is_plain())
        return None

    def _unread(self, take: Take) -> _Doubt:
        """No lock. On a link that has never had one, a few takes are enough to give up."""
        usual = self.usual
        loud = usual and take.loudness * self.modem.noise_share > 4 * usual.noise.mean()
        if usual and usual.gains is not None:
            steady = usual.wobble_db < _FADING_DB
            if take.heard is not None or not loud:
                return _Doubt("torn" if take.heard else "dropout", plain=steady)
            drowned = take.loudness > usual.gains.max() * self.modem.full_scale**2
            return _Doubt("interference" if drowned or usual.duty else "no signal", plain=drowned)
        if usual and usual.duty and (loud or take.heard):
            return _Doubt("interference")
        cause: Reason = "clipping" if take.clipped else "torn" if take.heard else "no signal"
        return _Doubt(cause, 1.0, _ALIKE_TAKES * (2 if loud or take.heard else 1), plain=False)

    def _noisy(self, heard: Reception, usual: Usual, level: float) -> _Doubt | None:
        """In the silence. What the senders add to it fades in and out with their signal."""
        proven = usual.gains is not None
        added, scale = np.maximum(usual.noise - usual.floor, 0), self.modem.full_scale**2
        own = added * min(usual.wobble_db, _FADING_DB) + (not proven) * 1e-5 * level * scale
        own += np.minimum(usual.error * scale / 4, 4 * added)  # A notch's tail fades on its own.
        if (over := float((heard.noise / (_NOISIER * (usual.noise + own) + 1e-30)).max())) > 1:
            if proven or not self.learning:
                return self._filled_silence(heard, usual, plain=over > _NOISIER * self._leeway)
            return _Doubt("interference", over, usual.lasting_takes)
        quieter = _QUIETER * heard.noise < usual.floor
        if quieter.all() and heard.noise.all():  # What was taken for the noise was a long packet.
            return _Doubt("interference", 1.0, plain=False, final=True)
        if quieter.any():
            size = 1.0 if heard.noise.all() else math.nan
            return _Doubt("dropout", size, final=not self.learning)
        return None

    def _filled_silence(self, heard: Reception, usual: Usual, *, plain: bool) -> _Doubt:
        """A packet is behind it, or the sender's own signal out of place.

        OFDM's silence is shorter than a packet, which would make a beacon louder by as much.
        """
        assert heard.train is not None
        filled = heard.noise.mean() / self.modem.full_scale**2
        if usual.duty or usual.gains is None or not _OWN_SHARE < filled / usual.gains.max() < 2:
            return _Doubt("interference", plain=plain)
        louder = power(heard.train.responses).mean(axis=(0, 2, 3)).max() - usual.gains.mean()
        if self.modem.band and louder < filled / 2:
            return _Doubt("torn", plain=plain)
        return _Doubt("interference", plain=False)

    def _changed(self, heard: Reception, usual: Usual, on: Mask, level: float) -> _Doubt | None:
        """In the beacons, against those of the frames before."""
        assert heard.train is not None
        train, noise = heard.train, heard.noise.mean() / self.modem.full_scale**2
        allowed = (_ROUGHER + usual.wobble_db) * usual.error + DISTORTION * level
        allowed += np.mean(train.echo) / 2 + noise * (chance(train.responses.size) - 1)
        fall_db = float(usual.falls_db(heard, on).max())
        if (error := float(train.error.mean())) > allowed:
            fell = fall_db > 0.5 + 2 * usual.wobble_db
            return _Doubt("dropout" if fell else "interference", error, plain=error > 3 * allowed)
        fade_db = _FALL_DB + _WOBBLES * usual.wobble_db
        if fall_db > min(fade_db, _DEEPEST_FADE_DB):
            # While the bench is being set up, how much the room moves is not yet known.
            plain = fall_db > fade_db + _WOBBLES * usual.wobble_db and not self.learning
            size = math.nan if fall_db > _OFF_DB else 1.0
            return _Doubt("dropout", size, plain=plain, final=plain)
        return None

    def _fitting(self, take: Take, misfit: Misfit) -> tuple[Mask, Mask]:
        """The slots that can be used, and those of them that misfit as they have before."""
        own = np.zeros(len(take.numbers), bool)
        if not take.sent.size:
            return ~own, own
        unwanted = ~take.wanted.any(axis=0)
        needed = self.usual.lasting_takes if self.usual else _ALIKE_TAKES
        for slot in np.flatnonzero(misfit.covered & (misfit.ratios > 1)):
            ratios = self._misfits.setdefault(int(take.numbers[slot]), [])
            ratios.append(float(misfit.ratios[slot]))
            own[slot] = len(ratios) >= needed and _alike(ratios[-_ALIKE_TAKES:])
        return unwanted | own | (misfit.covered & (misfit.ratios <= 1)), own


def _alike(sizes: list[float]) -> bool:
    return bool(np.max(sizes) <= _ALIKE * np.min(sizes))
