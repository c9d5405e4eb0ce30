import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.limits import MAX_ANTENNAS, MAX_RADIOS, MAX_TELEMETRY_BYTES, MAX_USERS
from testbed.trial.results import MeterInfo
from testbed.view.cells import shrink
from testbed.view.publishing.snapshot import MAX_FAULTS, MAX_TREND, UnreadableError, decode, encode


def test_means_are_those_of_the_summary(trial):
    trends = trial.tracked([*trial.blocks, trial.flagged(4), trial.lost(5)]).snapshot().trends
    for name in ("se_ul", "se_dl", "power_w", "ee_bit_per_j"):
        for kind in ("measured", "modeled", "reference"):
            expected = getattr(getattr(trial.summary, kind), name)
            assert getattr(trends[name], kind) == pytest.approx(expected)
    assert trends["se_ul"].recent == tuple(
        b.result.outcomes[0].measured.se_ul for b in trial.blocks
    )


def test_metered_means_are_those_of_the_summary(trial):
    meter = MeterInfo("scpi", "the array", emulated=True)
    blocks = [trial.nth(index, metered_w=watts) for index, watts in enumerate((5.0, None, 0.0))]
    snapshot = decode(encode(trial.tracked(blocks, meter=meter).snapshot()))
    assert snapshot.power_source == "metered"
    assert snapshot.run.meter == "emulated scpi, covering the array"
    assert snapshot.trends["metered_power_w"].measured == 2.5
    expected = trial.tallied(blocks, meter=meter).measured.ee_bit_per_j
    assert snapshot.trends["metered_ee_bit_per_j"].measured == pytest.approx(expected)


def test_the_latest_kept_block_is_shown(trial):
    snapshot = trial.tracked([*trial.blocks, trial.flagged(4)]).snapshot()
    block = trial.blocks[-1]
    outcome = block.result.outcomes[0]
    states = np.array([list(map(int, user.strip)) for user in snapshot.block.users]).T
    assert snapshot.block.index == 3
    assert np.array_equal(states >= 2, outcome.selected)
    assert np.array_equal(states % 2, block.plan.overlay != 0)
    user = snapshot.block.users[1]
    assert user.measured_ul_db == pytest.approx(10 * np.log10(outcome.measured.sinr_ul[1]))
    assert user.modeled_dl_db == pytest.approx(10 * np.log10(outcome.modeled.sinr_dl[1]))
    assert sum(snapshot.block.power_terms_w.values()) == pytest.approx(outcome.measured.power_w)


def test_each_variant_has_its_own_means_and_block(trial):
    snapshot = decode(encode(trial.tracked().snapshot()))
    for place, expected in enumerate(trial.summary.variants):
        shown, outcome = snapshot.showing(place), trial.blocks[-1].result.outcomes[place]
        assert shown.run.label == expected.label
        assert shown.trends["se_dl"].measured == pytest.approx(expected.measured.se_dl)
        assert shown.trends["se_dl"].recent[-1] == outcome.measured.se_dl
        assert shown.block.n_active == outcome.measured.n_active
        assert snapshot.variants[place].outage == expected.outage


def test_variants_that_do_not_fit_keep_their_means(trial, screen, monkeypatch):
    monkeypatch.setattr("testbed.view.publishing.tracker.MAX_TELEMETRY_BYTES", 200_000)
    snapshot = trial.tracked().snapshot()
    assert [bool(snapshot.showing(place).block) for place in range(4)] == [True, True, False, False]
    assert snapshot.variants[3].ee_bit_per_j == trial.summary.variants[3].measured.ee_bit_per_j
    assert "no room for this variant" in "".join(screen(snapshot, chosen=3))


def test_the_band_is_that_of_the_latest_block(coded):
    band, result = coded.tracked().snapshot().block.band, coded.blocks[-1].result
    sinr_db = 10 * np.log10(result.outcomes[0].measured.sinr_dl.clip(1e-6))
    assert band.sinr_dl_db == pytest.approx(sinr_db.mean(axis=1), abs=0.06)
    gain_db = 20 * np.log10(abs(result.response[:, 0, 0]))
    assert np.ptp(band.channel_db - gain_db) < 0.11
    assert band.span_hz == pytest.approx(52 / 64 * coded.header.bench.sample_rate_hz)


def test_a_message_of_the_first_release_is_still_drawn(trial, screen):
    document = trial.tracked().snapshot().to_json()
    del document["variants"], document["block"]["band"], document["trends"]["outage"]
    for key in ("waveform", "subcarriers", "downlink_csi"):
        del document["run"][key]
    assert "SE up" in "".join(screen(decode(json.dumps(document).encode())))


def test_a_long_run_on_the_largest_bench_fits_in_a_message(trial):
    tracker = trial.enlarged(MAX_ANTENNAS, MAX_USERS, MAX_RADIOS)
    largest = tracker.snapshot()
    blocks = [make(index) for index in range(300) for make in (trial.nth, trial.flagged)]
    blocks.append(trial.nth(600, status="lost", outcomes=(), detail="\udc80é" * 10**5))
    longest = trial.tracked(blocks).snapshot()
    assert (len(longest.faults), len(longest.trends["se_ul"].recent)) == (MAX_FAULTS, MAX_TREND)
    snapshot = replace(longest, block=largest.block, radios=largest.radios)
    assert len(encode(snapshot)) < MAX_TELEMETRY_BYTES / 4
    assert decode(encode(snapshot)) == snapshot


@given(st.lists(st.integers(0, 3), min_size=1, max_size=200), st.integers(1, 50))
def test_shrinking_hides_no_selected_antenna(states, most):
    cells, size = shrink(np.array(states), most)
    assert len(cells) <= most
    assert cells.tolist() == [max(states[i : i + size]) for i in range(0, len(states), size)]


@pytest.mark.parametrize(
    ("message", "why"),
    [
        (b"", "malformed"),
        (b"\x80\x04K\x01.", "malformed"),
        (b"[" * 100_000, "malformed"),
        (b'{"format": "xlmimo-telemetry", "version": 1}', "malformed"),
        (
            b'{"format": "xlmimo-telemetry", "version": 1, "state": "running", "idle_s": NaN}',
            "malformed",
        ),
        (b'{"format": "other", "version": 1}', "not from xlmimo"),
        (b'{"format": "xlmimo-telemetry", "version": 2}', "version 2"),
        (b" " * (MAX_TELEMETRY_BYTES + 1), "too large"),
    ],
    ids=range(8),
)
def test_unreadable_messages_are_explained(message, why):
    with pytest.raises(UnreadableError, match=why):
        decode(message)


def test_unknown_keys_are_passed_over(trial):
    snapshot = trial.tracked().snapshot()
    document = snapshot.to_json() | {"later": 1}
    document["run"]["later"] = 2
    assert decode(json.dumps(document).encode()) == snapshot


@pytest.fixture(scope="module")
def message(coded):
    return encode(coded.tracked([coded.nth(0), coded.flagged(1)]).snapshot())


ODD_VALUES = st.sampled_from([None, True, [], {}, 0, -1, 1e30, -1e30, 10**12, 5e-324, ""])


@settings(max_examples=120)
@given(data=st.data(), value=ODD_VALUES | st.floats() | st.text())
def test_whatever_is_accepted_can_be_drawn(message, screen, data, value):
    document = json.loads(message)
    inner = document
    while True:
        key = data.draw(
            st.sampled_from(list(inner) if isinstance(inner, dict) else range(len(inner)))
        )
        if not (inner[key] and isinstance(inner[key], dict | list)) or not data.draw(
            st.integers(0, 4)
        ):
            break
        inner = inner[key]
    inner[key] = value
    try:
        snapshot = decode(json.dumps(document).encode())
    except UnreadableError:
        return
    lines = screen(snapshot, encoding="ascii")
    assert len(lines) < 24
    assert all(len(line) <= 80 and line.isprintable() for line in lines)
