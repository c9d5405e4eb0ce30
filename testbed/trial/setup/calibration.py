"""Reciprocity calibration from two-way beacons, and the test of whether it still holds.

A room may move between the two directions. So each downlink is held against the uplink as it was
at that moment, taken from uplinks just before and after it, and a moving room gets more rounds.
"""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count, islice

import numpy as np

from testbed.arrays import Complex, Real, from_db, power, to_db
from testbed.phy.alignment import aligned, misfit_db
from testbed.phy.modem import FrontEnd
from testbed.radio.protocol import Radio, Settings
from testbed.trial.faults import Problem, SignalError
from testbed.trial.link.amplitudes import link_gains
from testbed.trial.link.links import PROBE_BEACONS, Links
from testbed.trial.link.sounding import Sounding
from testbed.trial.setup.echoes import measure_echoes
from testbed.trial.setup.findings.channel import late_cables
from testbed.trial.setup.findings.interference import at_working_gain
from testbed.trial.setup.findings.ports import mirrored_everywhere
from testbed.trial.setup.habits import learn_leaks, learn_notches, learn_receivers
from testbed.trial.setup.predistortion import learn_predistortion
from testbed.trial.setup.reciprocity import Chains, fit_reciprocity, level_only
from testbed.trial.wiring import Station

_BEACONS = 64
_STILL_DB = -30.0
"""Less motion than this within a round leaves far less in the uplink between its two ends."""
_MOVING_ROUNDS, _RECHECK_ROUNDS, _STILL_ROUNDS = 12, 8, 4
_ECHO_MARGIN_DB = 6.0
"""Where the waveform cannot equalize the echoes, the two directions differ by about as much."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Conditions:
    """The state of one radio that a calibration is tied to."""

    board: str
    serial: str
    settings: Settings

    @classmethod
    def of(cls, radio: Radio) -> "Conditions":
        return cls(radio.identity.board, radio.identity.serial, radio.settings())


@dataclass(frozen=True)
class Calibration:
    """What the two-way beacons showed, and under which conditions."""

    coefficients: Complex
    """``[..., P]``: transmit over receive chain, in phase against one channel of each radio."""
    user_gain: Complex | Real
    """``[..., Q]``"""
    residual_db: float
    """The part of the measured downlink that the fit leaves unexplained."""
    uplink: Complex
    downlink: Complex
    noise_ul: Real
    noise_dl: Real
    conditions: dict[str, Conditions]
    made_s: float
    """Unix time."""
    shifts_hz: dict[str, float] = field(default_factory=dict)
    """As `Links` takes them."""
    echo_db: float | None = None
    """The interference between symbols that the echoes leave with this waveform."""
    problems: tuple[Problem, ...] = ()
    """The channels that are late or weak. A run goes on with them, and says so."""
    front_ends: dict[str, FrontEnd] = field(default_factory=dict)
    predistortions: dict[str, Complex] = field(default_factory=dict)
    """Both as `Links` takes them."""

    def expected_downlink(self, uplink: Complex) -> Complex:
        """The ``[..., Q, P]`` response that goes with an uplink's ``[..., P, Q]``."""
        return Chains(self.coefficients, self.user_gain).expected_downlink(uplink)

    def tolerance_db(self, links: Links) -> float:
        """How far a downlink may be from its prediction in a still room."""
        echoes_db = -math.inf if self.echo_db is None else self.echo_db + _ECHO_MARGIN_DB
        return max(links.bench.calibration.max_residual_db, echoes_db)

    def voided_by(self, radios: Mapping[str, Radio]) -> list[str]:
        """The radios that are no longer as they were: replaced, restarted, retuned or regained."""
        return [name for name, was in self.conditions.items() if Conditions.of(radios[name]) != was]


@dataclass(frozen=True)
class Round:
    """Both directions between some array radios and all users, as of the same moments."""

    uplink: Complex
    downlink: Complex
    variance: float
    motion_db: float
    """From the uplink before to the uplink after."""


def calibrate(links: Links, radios: Mapping[str, Radio]) -> Calibration:
    """Learn what is usual, and fit the chains. Raises `SignalError` if no fit is possible."""
    wiring, checks = links.wiring, links.bench.calibration
    receivers = learn_receivers(links, radios)
    first = {s: Sounding.of(links, f"calibration/first/{s.name}", [s]) for s in wiring.stations}
    links.shifts_hz = shifts_hz = _shifts_hz(links)
    learn_leaks(links)
    for sender, sounding in first.items() if links.modem.band else ():
        learn_predistortion(links, f"calibration/image/{sender.name}", sender, sounding)
        learn_notches(links, f"calibration/notch/{sender.name}", sender, sounding.response)
    up, down = (Sounding.of(links, f"calibration/{way}", side) for way, side in wiring.senders)
    echoes = measure_echoes(links, up, down)
    rounds = _enough_rounds(links) if checks.by_reciprocity else []
    chains = level_only(up.response, down.response)
    if rounds and checks.enabled:
        uplinks = np.concatenate([r.uplink for r in rounds], axis=-1)
        downlinks = np.concatenate([r.downlink for r in rounds], axis=-2)
        chains = fit_reciprocity(uplinks, downlinks, wiring.array, len(rounds))
        chains = chains if len(rounds) == 1 else _at_true_level(chains, rounds)
    calibration = Calibration(
        *chains,
        residual_db=_residual_db(links, chains, rounds, allow_for_noise=False),
        uplink=up.response,
        downlink=down.response,
        noise_ul=up.noise,
        noise_dl=down.noise,
        conditions={s.name: Conditions.of(radios[s.name]) for s in wiring.stations},
        made_s=time.time(),
        shifts_hz=shifts_hz,
        echo_db=echoes.interference_db,
        problems=(
            *late_cables(echoes.late, echoes.interference_db),
            *(
                p
                for s, r in receivers.items()
                for p in at_working_gain(links.bench, s.name, r.ambient)
            ),
            *mirrored_everywhere(links.bench, echoes.soundings),
        ),
        front_ends=dict(links.front_ends),
        predistortions=dict(links.predistortions),
    )
    _log.info("calibrated in %d rounds: residual %.0f dB", len(rounds), calibration.residual_db)
    if rounds and checks.enabled:
        _require_reciprocal(links, calibration, chains, rounds)
    return calibration


def drifted(links: Links, calibration: Calibration, radio: Station) -> bool:
    """Whether that array radio's chains have changed, in a room that moves too.

    Drift is the same for every user, subcarrier and round. Motion is not, and averages out.
    """
    if radio.channels == 1:  # There is no other channel for it to drift against.
        return False
    tolerance = from_db(calibration.tolerance_db(links))
    chains = Chains(calibration.coefficients[..., radio.span], calibration.user_gain)
    crosses, energies, scatters = [], [], []
    for one in islice(_rounds(links, f"recheck/{radio.name}", (radio,)), _RECHECK_ROUNDS):
        expected = chains.expected_downlink(one.uplink)
        heard = aligned(one.downlink, expected).reshape(-1, radio.channels)
        expected = expected.reshape(heard.shape)
        crosses.append((heard * expected.conj()).sum(axis=0))
        energies.append(power(expected).sum(axis=0))
        left = power(heard - expected * crosses[-1] / energies[-1]).sum() / energies[-1].sum()
        scatters.append(max(left, from_db(calibration.residual_db)))
        cross, energy, scatter = np.sum(crosses, 0), np.sum(energies, 0), np.mean(scatters)
        drift = (power(cross - energy) / energy).sum() / energy.sum()
        if drift < tolerance + scatter / (4 * len(scatters)):
            return False
    return bool(drift > tolerance + 2 * scatter / _RECHECK_ROUNDS + scatter**2)


def stays_still(links: Links, radio: Station) -> bool:
    """One look cannot tell: with few ports, a room that moves often comes back to where it was."""
    rounds = islice(_rounds(links, f"still/{radio.name}", (radio,)), _STILL_ROUNDS)
    return all(one.motion_db < _STILL_DB for one in rounds)


def _shifts_hz(links: Links) -> dict[str, float]:
    """Put every radio on the first user radio's carrier.

    At 50 ppm, a subcarrier would otherwise meet another part of the room's response in each
    direction, which no calibration of chains could undo.
    """
    if not links.modem.band:
        return {}
    offsets_hz, array, user = links.offsets_hz, links.wiring.array, links.wiring.user
    via, common = array[0].name, user[0].name
    shifts_hz = {s.name: -offsets_hz[s.name][common] for s in array}
    return shifts_hz | {s.name: offsets_hz[common][via] - offsets_hz[s.name][via] for s in user}


def _enough_rounds(links: Links) -> list[Round]:
    """One of long frames if the room is still, else many of short ones, which follow closely.

    `freeze` undoes the chains with the motion, so a room that moves need not be calibrated.
    """
    array = links.wiring.array
    first = next(_rounds(links, "calibration/long", array, _BEACONS))
    if first.motion_db < _STILL_DB:
        return [first]
    if links.motion == "freeze":
        return []
    return list(islice(_rounds(links, "calibration/short", array), _MOVING_ROUNDS))


def _rounds(
    links: Links, key: str, array: tuple[Station, ...], beacons: int = PROBE_BEACONS
) -> Iterator[Round]:
    """An uplink, and then for ever each radio's downlink with another uplink after it."""
    users, numbers = links.wiring.user, count()
    before = Sounding.of(links, f"{key}/{next(numbers)}", users, beacons)
    while True:
        parts = []
        for radio in array:
            down = Sounding.of(links, f"{key}/{next(numbers)}", (radio,), beacons)
            after = Sounding.of(links, f"{key}/{next(numbers)}", users, beacons)
            between = before.response + _share_of_time(links, before, down, after) * (
                after.change_since(before)
            )
            between *= np.sqrt(_levels(before.response, after.response) / _levels(between))
            variance, motion_db = down.variance + after.variance, after.motion_db(before)
            parts.append(Round(between[..., radio.span, :], down.response, variance, motion_db))
            before = after
        yield Round(
            np.concatenate([part.uplink for part in parts], axis=-2),
            np.concatenate([part.downlink for part in parts], axis=-1),
            max(part.variance for part in parts),
            max(part.motion_db for part in parts),
        )


def _levels(*uplinks: Complex) -> Real:
    """Each user channel's mean gain. The mean of two unlike uplinks has less than either."""
    return np.asarray(link_gains(np.concatenate(uplinks, axis=-2)).mean(axis=0) + 1e-30)


def _at_true_level(chains: Chains, rounds: list[Round]) -> Chains:
    """Motion makes least squares shrink the users' gains, which would lower the modeled figures."""
    heard = _levels(*(one.downlink.mT for one in rounds))
    expected = _levels(*(chains.expected_downlink(one.uplink).mT for one in rounds))
    return chains._replace(user_gain=chains.user_gain * np.sqrt(heard / expected))


def _share_of_time(links: Links, before: Sounding, down: Sounding, after: Sounding) -> Real:
    """For each user channel, how far the downlink lay from its uplink before to its one after."""
    shares, down_s = [], down.heard[0][0].time_s
    for (first, *_), (last, *_) in zip(before.heard, after.heard, strict=True):
        if (
            down_s is None
            or first.time_s is None
            or last.time_s is None
            or last.time_s == first.time_s
        ):
            shares.append(0.5)
        else:
            shares.append((down_s - first.time_s) / (last.time_s - first.time_s))
    return np.repeat(shares, [station.channels for station in links.wiring.user])


def _residual_db(
    links: Links, chains: Chains, rounds: list[Round], *, allow_for_noise: bool
) -> float:
    """Of the worst array radio. Without rounds nothing was predicted."""
    if not rounds:
        return -math.inf
    expected = np.concatenate([chains.expected_downlink(r.uplink) for r in rounds], axis=-2)
    heard = np.concatenate([r.downlink for r in rounds], axis=-2)
    variance = allow_for_noise * rounds[0].variance
    spans = [station.span for station in links.wiring.array]
    return max(misfit_db(heard[..., span], expected[..., span], variance) for span in spans)


def _require_reciprocal(
    links: Links, calibration: Calibration, chains: Chains, rounds: list[Round]
) -> None:
    residual_db = _residual_db(links, chains, rounds, allow_for_noise=True)
    motion_db = to_db(float(np.mean([from_db(r.motion_db) for r in rounds])))
    # Each downlink is held against the uplinks on both sides of it. That leaves less than their
    # difference, unless the room moves so fast that they have nothing in common.
    if residual_db > max(calibration.tolerance_db(links), motion_db, 2 * motion_db + 3):
        raise SignalError(
            "not reciprocal",
            f"whatever the chains, the downlink differs from the uplink by {residual_db:.0f} dB, "
            "which is more than calibration.max_residual_db and the room's motion allow",
        )
