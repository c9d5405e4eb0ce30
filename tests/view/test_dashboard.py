import io
import re
from dataclasses import replace

import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console

from testbed.trial.results import MeterInfo
from testbed.view.monitoring import panels
from testbed.view.monitoring.glyphs import ASCII, UNICODE
from testbed.view.monitoring.live import LiveView
from testbed.view.publishing.feed import Feed
from testbed.view.publishing.tracker import Tracker

PANELS = ("Array", "SE up", "SE down", "EE,", "Variants", "I/Q", "Radios", "Flagged")


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
@pytest.mark.parametrize("size", [(80, 24), (100, 24), (132, 43), (250, 70)])
def test_the_fullest_view_fits(trial, screen, size, encoding):
    blocks = [trial.nth(0, metered_w=4.0), *map(trial.flagged, range(1, 30))]
    snapshot = trial.tracked(blocks, meter=MeterInfo("csv", "the rack", False)).snapshot()
    large = trial.enlarged(2048, 128, 64).snapshot()
    snapshot = replace(snapshot, block=large.block, radios=large.radios)
    lines = screen(Feed(snapshot, silent_s=9, problem="Unreadable."), *size, encoding)
    assert size[1] - 3 <= len(lines) < size[1]
    assert max(map(cell_len, lines)) == size[0]
    for words in (*PANELS, "SIMULATED", "metered watts", "the rack", "STALE", "Block 29 flagged"):
        assert words in "\n".join(lines)


@pytest.mark.parametrize("size", [(1, 2), (40, 10), (72, 15)])
def test_a_smaller_terminal_is_cropped(trial, screen, size):
    lines = screen(trial.tracked().snapshot(), *size)
    assert len(lines) < size[1]
    assert max(map(cell_len, lines)) <= size[0]
    assert lines[0].startswith("SIMULATED"[: size[0]])


def test_a_coded_ofdm_experiment_fits_the_smallest_screen(coded, screen):
    text, first = "\n".join(screen(coded.tracked().snapshot())), coded.summary.variants[0]
    up = first.delivered.counts["ul"]
    for words in (
        f"OFDM, CSI by reciprocity. Turnaround {1e3 * first.turnaround_s:.0f} ms, motion",
        f"ageing {first.gap['dl']['ageing']:z.2f}",
        f"Delivered {first.delivered.throughput_bit_per_s / 1e6:.1f} ±",
        "slots not charged",
        f"Up SE {first.delivered.se_ul:.2f} BLER {up.block_errors}/{up.blocks}",
        "52 subcarriers",
        "Channel, one link",
        "Mean SINR up",
    ):
        assert words in text


def test_a_dead_link_delivers_nothing_and_says_so(coded, screen):
    text = "\n".join(screen(coded.tracked(coded.blocks[1::2]).snapshot()))
    assert "Up: nothing; all 4 blocks failed" in text


def test_the_chosen_variant_is_listed_beside_the_best(trial, screen):
    snapshot = trial.tracked([*trial.blocks, *map(trial.flagged, range(4, 9))]).snapshot()
    worst, *_, best = np.argsort([v.measured.ee_bit_per_j for v in trial.summary.variants])
    wordy = [replace(v, label=v.label + " power_control=max-min") for v in snapshot.variants]
    snapshot = replace(snapshot, variants=tuple(wordy))
    lines = screen(snapshot, height=19, chosen=int(worst))
    assert trial.summary.variants[worst].label in lines[0]
    assert lines[3].startswith("Variants 2 of 4")
    assert lines[4].startswith(f"  {snapshot.variants[best].label}")
    assert lines[5].startswith(f"> {snapshot.variants[worst].label}")


@pytest.mark.parametrize("width", [80, 160])
def test_twelve_variants_all_show_and_use_the_width(coded, screen, width):
    snapshot = coded.tracked().snapshot()
    twelve = tuple(replace(snapshot.variants[0], label=f"greedy zf N={n}") for n in range(10, 22))
    lines = [x for x in screen(replace(snapshot, variants=twelve), width) if "greedy zf" in x]
    assert sorted(re.findall(r"N=(\d+)", "".join(lines))) == [str(n) for n in range(10, 22)]
    assert not any(" " * 20 in line for line in lines)


def test_power_terms_that_do_not_fit_are_added_up():
    terms_w = dict(zip("abcde", (5.0, 4.0, 3.0, 2.0, 1.0), strict=True))
    _, row = panels.power(ASCII, terms_w, 58, 1)
    assert row.plain.split() == ["a", "5.00", "b", "4.00", "the", "rest", "6.00"]


def test_the_weakest_users_and_a_clipping_radio_are_the_ones_shown(trial, screen):
    text = "\n".join(screen(trial.enlarged(2048, 128, 64).snapshot(), encoding="ascii"))
    assert re.search(r"weakest \d of 128 users", text)
    assert re.search(r"^  0 #=+ +0\.0 +0\.0 +0\.0 +0\.0\n  1 #=+ +1\.0 ", text, re.MULTILINE)
    assert re.search(r"of 64.*\nradio63 .* CLIP ", text)


def test_a_strip_shows_each_state_without_colour(trial, screen):
    snapshot = trial.tracked().snapshot()
    user = replace(snapshot.block.users[0], strip="0123" * 12)
    snapshot = replace(snapshot, block=replace(snapshot.block, users=(user,)))
    text = "\n".join(screen(snapshot, encoding="ascii"))
    assert "0 " + ".=o#" * 12 in text
    assert "# selected  o selected hidden  = visible  . hidden" in text


def test_flagged_and_lost_blocks_give_their_reasons_as_plain_text(trial, screen):
    text = "\n".join(screen(trial.tracked([trial.lost(0), trial.flagged(1)]).snapshot()))
    assert "0 kept, 1 flagged, 1 lost" in text
    assert "Block 0 lost. Radio lost: It timed out." in text
    assert r"Block 1 flagged. Clipping: =1+1 <b>$x_$ [red]é\x1b[2J reached" in text


@pytest.mark.parametrize(("origin", "words"), [("emulated", "EMULATED"), ("hardware", "HARDWARE")])
def test_the_origin_comes_from_the_radios(trial, screen, origin, words):
    identities = {k: replace(v, origin=origin) for k, v in trial.header.identities.items()}
    first = screen(trial.tracked(identities=identities, backend="iio").snapshot())[0]
    assert first.startswith(words)
    assert "modeled watts" in first


def test_each_state_is_named(trial, screen):
    running, finished, stopped = trial.tracked(), trial.tracked(), trial.tracked()
    finished.finish(trial.summary)
    stopped.finish(replace(trial.summary, stopped="Interrupted."))
    for feed, badge, words in (
        (Feed(endpoint="tcp://127.0.0.1:1"), "WAITING", "--publish tcp://127.0.0.1:1"),
        (Feed(Tracker().snapshot()), "STARTING", "connecting"),
        (Feed(trial.tracked([]).snapshot()), "RUNNING", "calibrating"),
        (Feed(replace(running.snapshot(), idle_s=8)), "RUNNING", "no block has ended for 8 s"),
        (Feed(running.snapshot(), silent_s=12), "STALE", "nothing has come for 12 s"),
        (Feed(finished.snapshot(), silent_s=12), "FINISHED", "4/4 blocks"),
        (Feed(stopped.snapshot(), silent_s=12), "STOPPED", "ended early. Interrupted."),
    ):
        lines = screen(feed)
        assert lines[0].endswith(badge)
        assert words in "\n".join(lines[1:3])


def test_an_ascii_locale_gets_ascii_though_python_writes_utf8(trial, screen, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "ANSI_X3.4-1968")
    assert "".join(screen(trial.tracked().snapshot())).isascii()


def test_a_constellation_has_i_across_and_q_up():
    rows = ASCII.scatter([(1, 1), (-99, 0)], 5, 3)
    assert [row.plain for row in rows] == ["  | *", "*-+--", "  |  "]


def test_a_sparkline_spans_the_latest_values():
    assert UNICODE.sparkline([99, 1, None, 2, 3], 4) == "▁ ▄▇"


def test_the_live_view_shows_from_entry_and_clears_itself(trial, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    file = io.StringIO()
    with LiveView(Console(file=file, force_terminal=True, width=80, height=24)) as view:
        assert "STARTING" in file.getvalue()
        view.start(trial.header)
        view.block(trial.blocks[0])
    assert "1/4 blocks" in file.getvalue()
    assert file.getvalue().endswith("\x1b[1A\x1b[2K" * 10)


def test_the_live_view_leaves_room_for_the_echo_of_ctrl_c(trial, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    file = io.StringIO()
    with LiveView(Console(file=file, force_terminal=True, width=80, height=24)) as view:
        view.start(trial.header)
        for block in (trial.blocks[0], *map(trial.flagged, range(1, 30))):
            view.block(block)
    frame = file.getvalue().rpartition("SIMULATED")[2].partition("\x1b[?25h")[0]
    assert frame.endswith("\n\n")
    assert frame.count("\n") < 24
