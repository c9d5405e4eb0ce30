"""Following a feed: on a full screen, as plain lines, or for one snapshot."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from rich.console import Console
from rich.live import Live
from rich.text import Text

from testbed.errors import BenchError, InputError
from testbed.trial.scoring.labels import find
from testbed.view.monitoring import panels
from testbed.view.monitoring.dashboard import (
    Dashboard,
    describe_counts,
    describe_run,
    describe_state,
)
from testbed.view.monitoring.glyphs import Glyphs, number
from testbed.view.monitoring.keyboard import key_presses
from testbed.view.publishing.feed import Feed, Subscriber
from testbed.view.publishing.snapshot import Run, Snapshot

ONE_SNAPSHOT_TIMEOUT_S = 10.0
_LINE_WIDTH = 100
_NEXT, _PREVIOUS = "n", "p"


@dataclass
class _Choice:
    """The variant to show in detail: the one named, or the first, and the key presses since."""

    named: str | None
    steps: int = 0

    def place(self, snapshot: Snapshot | None) -> int:
        if snapshot is None or snapshot.run is None:
            return 0
        labels = [variant.label for variant in snapshot.variants] or [snapshot.run.label]
        return ((0 if self.named is None else find(labels, self.named)) + self.steps) % len(labels)


def one_snapshot(endpoint: str, timeout_s: float | None) -> Snapshot:
    """The first snapshot with a block in it or, when time is up, the latest."""
    for feed in _feeds(endpoint, ONE_SNAPSHOT_TIMEOUT_S if timeout_s is None else timeout_s):
        if feed.snapshot and (feed.snapshot.counts.done or feed.snapshot.ended):
            break
    return _heard(feed)


def print_view(console: Console, snapshot: Snapshot, variant: str | None = None) -> None:
    """A file or a pipe has room for every user and radio."""
    height = None if console.is_terminal else 2000
    console.print(Dashboard(Feed(snapshot), height, _Choice(variant).place(snapshot)))


def follow(
    console: Console, endpoint: str, timeout_s: float | None, variant: str | None = None
) -> None:
    """Show the feed until Ctrl-C or the timeout. In a pipe, the end of the run ends it too."""
    feeds = _feeds(endpoint, math.inf if timeout_s is None else timeout_s)
    with suppress(KeyboardInterrupt):
        on_screen = console.is_terminal and not console.is_dumb_terminal
        _heard((_on_screen if on_screen else _in_lines)(console, feeds, _Choice(variant)))


def _feeds(endpoint: str, timeout_s: float) -> Iterator[Feed]:
    """The state of the feed a few times a second, and at least once."""
    if not timeout_s > 0:
        raise InputError(f"--timeout {timeout_s:g} is not valid.", "Give seconds above zero.")
    deadline_s = time.monotonic() + timeout_s
    with Subscriber(endpoint) as subscriber:
        yield subscriber.poll(0)
        while time.monotonic() < deadline_s:
            yield subscriber.poll()


def _heard(feed: Feed) -> Snapshot:
    if feed.snapshot is None:
        raise BenchError(
            f"No telemetry came from {feed.endpoint}. {feed.problem or ''}".strip(),
            "Start a run of this release with --publish and the same endpoint.",
        )
    return feed.snapshot


def _on_screen(console: Console, feeds: Iterator[Feed], choice: _Choice) -> Feed:
    """The last view stays in the terminal afterwards."""
    feed, last = next(feeds), None
    try:
        with key_presses() as typed, Live(console=console, screen=True, auto_refresh=False) as live:
            hint = f", keys {_NEXT} and {_PREVIOUS}" if typed else ""
            for feed in feeds:
                keys = typed() if typed else ""
                choice.steps += keys.count(_NEXT) - keys.count(_PREVIOUS)
                last = Dashboard(feed, chosen=choice.place(feed.snapshot))
                live.update(replace(last, height=console.height, hint=hint), refresh=True)
    finally:
        if last and last.feed.snapshot:
            console.print(last)
    return feed


def _in_lines(console: Console, feeds: Iterator[Feed], choice: _Choice) -> Feed:
    """Print each piece of news once."""
    glyphs, told = Glyphs.of(console), set[object]()
    for feed in feeds:
        news = dict(_news(glyphs, feed, choice.place(feed.snapshot)))
        for key, line in news.items():
            if key not in told:
                console.out(glyphs.words(line))
        told = set(news)
        if feed.snapshot and feed.snapshot.ended:
            break
    return feed


def _news(glyphs: Glyphs, feed: Feed, chosen: int) -> Iterator[tuple[object, str]]:
    """Lines, each with a key that changes when the line is worth printing again."""
    snapshot = feed.snapshot and feed.snapshot.showing(chosen)
    if snapshot and (run := snapshot.run):
        yield (run, snapshot.power_source), describe_run(glyphs, snapshot, run, chosen).plain
        yield from ((fault, panels.describe(glyphs, fault)) for fault in snapshot.faults)
        if snapshot.counts.done:
            yield snapshot.counts, _progress(snapshot, run)
        if snapshot.ended and snapshot.counts.kept:
            yield from enumerate(line.plain for line in _outcome(glyphs, snapshot, chosen))
    if state := describe_state(feed):
        yield (feed.state, "notice"), state
    if feed.state == "finished":
        yield feed.state, "The run has finished."
    if feed.problem:
        yield feed.problem, feed.problem


def _outcome(glyphs: Glyphs, snapshot: Snapshot, chosen: int) -> Iterator[Text]:
    """The comparison, and what was delivered."""
    every = snapshot.variants
    if len(every) > 1:
        yield from panels.variants(glyphs, every, chosen, "", _LINE_WIDTH, len(every))
    if every and (bits := every[chosen].delivered):
        yield from panels.delivered(glyphs, bits, _LINE_WIDTH)


def _progress(snapshot: Snapshot, run: Run) -> str:
    means = [
        f"{label} {number(trend.measured, digits=2, scale=scale)} {unit}"
        for name, label, scale, unit in (
            ("se_ul", "mean measured SE", 1.0, "up"),
            ("se_dl", "and", 1.0, "down,"),
            ("ee_bit_per_j", "EE", 1e6, "Mbit/J on modeled watts"),
            ("metered_ee_bit_per_j", "and", 1e6, "on metered"),
            ("outage", "with", 0.01, "% outage"),
        )
        if (trend := snapshot.trends.get(name))
    ]
    return f"[{run.origin}] {describe_counts(snapshot, run)}; {' '.join(means)}"
