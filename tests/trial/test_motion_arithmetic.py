"""What `track` and `freeze` do to a downlink, over a channel that is only a matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.arrays import power, to_db
from testbed.phy.alignment import aligned
from testbed.phy.modem import Reception
from testbed.phy.ofdm import Numerology, Ofdm
from testbed.trial.frames.downlink_csi import DownlinkCsi
from testbed.trial.frames.motion import Part, freeze, ignore, track
from testbed.trial.wiring import Wiring
from tests.benches import small_bench
from tests.phy.frames import gaussian

seeds, few = st.integers(0, 999), settings(max_examples=15)
WIRING = Wiring.of(small_bench(["fmcomms5"]))
SHAPE = (16, 2, 4)


class Room:
    """Stands in for `Links`. Each frame takes a second, and has a phase of its own."""

    wiring, modem = WIRING, Ofdm(Numerology(subcarriers=16))

    def __init__(self, seed, jump=0.0, speed=0.0, noise=0.0, level=0.01):
        self.rng, self.noise = np.random.default_rng(seed), noise
        self.assumed, moved, velocity = 0.1 * gaussian(self.rng, (3, *SHAPE))
        self.channel = lambda time_s: self.assumed + jump * moved + speed * velocity * time_s
        self.slots = level * gaussian(self.rng, (16, 4, 2, 32))
        self.time_s, self.probes, self.has_clock, self.chains = 0.0, 0, True, None
        self.steps_s = iter([])

    def probe(self, key, sender, beacons):
        self.time_s, self.probes = self.time_s + next(self.steps_s, 1), self.probes + 1
        response = self.channel(self.time_s) * np.exp(1j * self.time_s)
        response = response if self.chains is None else (response / self.chains).mT
        return [self._heard(None, response)]

    def send(self, key, sender, slots, on, wanted, steer):
        self.sent = steer(key) if steer else slots
        self.time_s += 1
        self.met = self.channel(self.time_s) * on
        payload = self.met @ self.sent.reshape(16, 4, -1)
        payload += self.noise**0.5 * gaussian(self.rng, payload.shape)
        by_slot = self.met[:, :, None].repeat(2, axis=2)
        return [[self._heard(payload, self.met, slot_responses=by_slot, slots=np.arange(2))]]

    def _heard(self, payload, response, **more):
        noise, time_s = np.full(2, self.noise), self.time_s if self.has_clock else None
        more |= {"time_s": time_s, "noise_spectrum": np.tile(noise, (16, 1))}
        return Reception(payload, response, noise, 0.0, 0.0, False, **more)

    def downlink(self, mode, on=(True,) * 4, lead_s=1.0, variance=0.0):
        csi = DownlinkCsi(self.assumed, variance, None, 0.0, chains=self.chains)
        on = np.array(on)
        slots = self.slots * on[:, None, None]
        self.due = np.einsum("fkp,fpkn->fkn", self.assumed, slots)
        return mode(Part(self, "downlink", WIRING.array[0], slots, on, csi, self.assumed, lead_s))

    def error_db(self, mode, **options):
        """Of what the users hear, against what they would in a still room."""
        data = self.downlink(mode, **options).data
        return to_db(power(aligned(data, self.due) - self.due).mean() / power(self.due).mean())


@pytest.mark.parametrize("mode", [ignore, track, freeze])
def test_a_still_room_is_left_as_it_is_and_probed_at_most_once(mode):
    room = Room(0)
    assert room.error_db(mode) < -100
    assert room.probes == (mode is track)


@few
@given(seeds, st.floats(0.1, 1), st.lists(st.booleans(), min_size=2, max_size=2), st.booleans())
def test_track_undoes_a_change_with_the_channels_that_are_on(seed, jump, on, reciprocal):
    room, on = Room(seed, jump), (True, *on, True)
    room.chains = gaussian(room.rng, SHAPE) if reciprocal else None
    assert room.error_db(track, on=on) < Room(seed, jump).error_db(ignore, on=on) - 20
    assert not room.sent[:, ~np.array(on)].any()


@few
@given(seeds)
def test_it_does_so_with_the_least_power(seed):
    room = Room(seed, 0.3)
    room.downlink(track)
    added = (room.sent - room.slots).transpose(0, 2, 3, 1)
    along = (
        np.einsum("fknp,fkp->fkn", added, room.met) / np.linalg.norm(room.met, axis=-1)[..., None]
    )
    assert power(along).sum() == pytest.approx(power(added).sum(), rel=1e-6)


@few
@given(seeds, st.sampled_from([(True, 1.0, -50), (True, None, -38), (False, None, -38)]))
def test_track_foresees_steady_motion_with_or_without_a_clock(seed, case):
    """One step is −28 dB, which a probe alone would leave."""
    room = Room(seed, jump=0.05, speed=0.04)
    room.has_clock, lead_s, most_db = case
    assert room.error_db(track, lead_s=lead_s) < most_db
    assert room.probes == 3


@few
@given(seeds)
def test_track_does_not_carry_on_a_step_that_the_last_one_did_not_foretell(seed):
    room = Room(seed)
    away = 0.01 * gaussian(room.rng, SHAPE)
    room.channel = lambda time_s: room.assumed + away * (1 if time_s != 2 else 2)
    assert room.error_db(track) < -50


@few
@given(seeds)
def test_a_slot_that_would_clip_is_sent_lower_and_its_noise_counts_for_more(seed):
    room = Room(seed, noise=1e-12)
    room.slots *= room.modem.full_scale / room.modem.loudness(room.slots).max()
    room.channel = lambda _: room.assumed * np.array([[0.25], [1]])
    arrived = room.downlink(track)
    assert room.modem.loudness(room.sent).max() <= 1.0001 * room.modem.full_scale
    assert power(arrived.data).mean(axis=(0, 2)) == pytest.approx(
        power(room.due).mean(axis=(0, 2)), rel=0.03
    )
    assert arrived.noise[0, 0] > 4e-12
    assert arrived.noise[0, 1] == pytest.approx(1e-12, abs=1e-15)


def test_a_null_is_not_made_up_for_with_boundless_power():
    room = Room(0)
    room.channel = lambda _: room.assumed * np.r_[1e-3, np.ones(15)][:, None, None]
    room.downlink(track)
    assert power(room.sent).sum() < 1.5 * power(room.slots).sum()


@few
@given(seeds, st.floats(0.1, 3))
def test_freeze_undoes_any_change_and_sends_no_more_power(seed, jump):
    room = Room(seed, jump)
    assert room.error_db(freeze) < -100
    assert room.sent.shape[-1] == 4 * room.slots.shape[-1]
    assert power(room.sent).mean() == pytest.approx(power(room.slots).mean())


@few
@given(seeds, st.sampled_from([ignore, track, freeze]), st.sampled_from([0, 0.3]))
def test_each_mode_reports_the_noise_and_the_change_that_its_data_met(seed, mode, jump):
    room, twin = Room(seed, jump, noise=1e-10), Room(seed, jump, noise=1e-10)
    twin.rng = np.random.default_rng(seed + 1)
    arrived, again = room.downlink(mode), twin.downlink(mode)
    assert power(arrived.data - again.data).mean() / arrived.noise.mean() == pytest.approx(
        2, rel=0.3
    )
    left = np.einsum("fkp,fpkn->fkn", arrived.change, room.slots)
    assert power(arrived.data - room.due - left).mean() < 2 * arrived.noise.mean()
    assert jump or arrived.noise == pytest.approx(1e-10, abs=1e-13)


@pytest.mark.parametrize("mode", [track, freeze])
def test_a_change_that_noise_explains_is_left_alone(mode):
    as_it_came = Room(0, 0.1).error_db(ignore)
    assert Room(0, 0.1).error_db(mode, variance=2e-4) == pytest.approx(as_it_came, abs=0.01)
    assert Room(0, 0.1).error_db(mode, variance=1e-5) < as_it_came - 10


def test_freeze_does_not_blow_up_the_noise_of_a_channel_that_has_faded_away():
    room = Room(0, noise=1e-9)
    room.channel = lambda _: room.assumed * [1e-4, 1, 1, 1]
    assert room.downlink(freeze).noise.max() < 2e-9


def test_track_foresees_as_well_when_a_probe_comes_late():
    room = Room(0, jump=0.05, speed=0.04)
    room.steps_s = iter([1, 4, 1])
    assert room.error_db(track) < -45
