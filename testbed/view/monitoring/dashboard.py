"""The monitor's view: the panels, laid out for whatever size the terminal has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import zip_longest

from rich.console import Console, ConsoleOptions
from rich.text import Text

from testbed.trial.presentation.words import shouted
from testbed.view.monitoring import panels
from testbed.view.monitoring.glyphs import Glyphs, fit
from testbed.view.publishing.feed import STALE_S, Feed
from testbed.view.publishing.snapshot import KeptBlock, Run, Snapshot

_LEAST_WIDTH = 72
_OPTIONAL = ("variants", "band", "power", "faults")
"""Panels that give up their heading too when they get no rows."""
_FIRST_SERVED = (
    {"band": 2, "users": 4},
    {"power": 3, "radios": 2, "faults": 2, "band": 3},
    {"variants": 4, "users": 16, "radios": 4, "faults": 5, "power": 4},
)
_STATE_COLORS = {"running": "green", "finished": "cyan", "stopped": "red", "stale": "red"}


@dataclass(frozen=True)
class Dashboard:
    """A rich renderable. By default it leaves the terminal's last row to the cursor."""

    feed: Feed
    height: int | None = None
    chosen: int = 0
    """The place of the variant that is shown in detail."""
    hint: str = ""
    """How to choose another."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        height = self.height or options.size.height - 1
        lines = _lines(Glyphs.of(console), self, max(options.max_width, _LEAST_WIDTH), height)
        for line in lines[:height]:
            if not console.is_terminal:
                line.rstrip()
            line.no_wrap, line.overflow = True, "crop"
            yield line


def describe_run(glyphs: Glyphs, snapshot: Snapshot, run: Run, chosen: int) -> Text:
    """Where the samples and the watts come from stands first, so that it is never cut off."""
    others = f" ({chosen + 1} of {run.variants})" if run.variants > 1 else ""
    return Text.assemble(
        (shouted(run.origin), "bold" if run.origin == "hardware" else "bold yellow"),
        f", {snapshot.power_source} watts, M={run.antennas} K={run.users}, ",
        (glyphs.words(run.label), "bold"),
        others,
    )


def describe_counts(snapshot: Snapshot, run: Run) -> str:
    counts = snapshot.counts
    return (
        f"{counts.done}/{run.blocks} blocks: "
        f"{counts.kept} kept, {counts.flagged} flagged, {counts.lost} lost"
    )


def describe_state(feed: Feed) -> str:
    """What a viewer must be told while blocks are not coming in, or nothing."""
    snapshot = feed.snapshot
    if snapshot is None:
        return f"Waiting for a run with --publish {feed.endpoint}"
    if feed.state == "stale":
        return f"The feed is stale: nothing has come for {feed.silent_s:.0f} s."
    if snapshot.state == "stopped":
        return f"The run ended early. {snapshot.stopped}"
    if snapshot.state == "starting":
        return "Computing the reference and connecting to the radios."
    if snapshot.state == "running" and not snapshot.counts.done:
        return "Setting levels, calibrating and sending the first block."
    if snapshot.state == "running" and snapshot.idle_s > STALE_S:
        return f"The controller is alive, but no block has ended for {snapshot.idle_s:.0f} s."
    return ""


def _lines(glyphs: Glyphs, view: Dashboard, width: int, height: int) -> list[Text]:
    snapshot = view.feed.snapshot and view.feed.snapshot.showing(view.chosen)
    lines = _head(glyphs, replace(view.feed, snapshot=snapshot), view.chosen, width)
    if snapshot is None or snapshot.run is None:
        return lines
    variant = snapshot.variants[view.chosen] if snapshot.variants else None
    lines.append(panels.link(glyphs, snapshot.run, variant, width))
    if snapshot.run.meter:
        lines.append(Text(f"Meter: {glyphs.words(snapshot.run.meter)}"))
    if snapshot.counts.kept and not snapshot.block:
        lines.append(Text("The feed has no room for this variant's details. Record the run."))
    parts, spare = _panels(glyphs, view, snapshot, width, height - len(lines))
    return lines + [line for part in parts for line in [Text()] * (spare >= len(parts)) + part]


def _panels(
    glyphs: Glyphs, view: Dashboard, snapshot: Snapshot, width: int, room: int
) -> tuple[list[list[Text]], int]:
    """The panels, and the rows that they leave."""
    bits = snapshot.variants[view.chosen].delivered if snapshot.variants else None
    delivered = panels.delivered(glyphs, bits, width) if bits else []
    block, fixed = snapshot.block, 1 + len(delivered)
    if block:
        fixed += 2 + len(_means(glyphs, snapshot, width))
    wanted = _wanted(snapshot)
    packed = math.ceil(wanted["variants"] / panels.variant_columns(snapshot.variants, width))
    rows, parts = _share(room - fixed, wanted, {"variants": min(packed, 8), "users": 2}), []
    if count := rows["variants"]:
        parts.append(
            panels.variants(glyphs, snapshot.variants, view.chosen, view.hint, width, count)
        )
    if delivered:
        parts.append(delivered)
    if block:
        parts.append(panels.users(glyphs, block, width, rows["users"]))
        parts.append(_middle(glyphs, snapshot, block, width, rows))
    parts.append(panels.radios(glyphs, snapshot.radios, width, rows["radios"]))
    if rows["faults"]:
        parts.append(panels.faults(glyphs, snapshot.faults, width, rows["faults"]))
    return parts, room - sum(map(len, parts))


def _head(glyphs: Glyphs, feed: Feed, chosen: int, width: int) -> list[Text]:
    snapshot, color = feed.snapshot, _STATE_COLORS.get(feed.state, "yellow")
    badge = Text.assemble(" ", (f" {feed.state.upper()} ", f"bold reverse {color}"))
    title, progress, done = Text("xlmimo", "bold"), "", 0.0
    if snapshot and snapshot.run:
        title = describe_run(glyphs, snapshot, snapshot.run, chosen)
        progress = f" {describe_counts(snapshot, snapshot.run)}"
        done = snapshot.counts.done / max(snapshot.run.blocks, 1)
    if snapshot:
        left_s = snapshot.elapsed_s * (1 - done) / done if 0 < done < 1 else None
        if left_s is not None and feed.state == "running":
            progress += f", {_clock(left_s)} left"
        else:
            progress += f"  {_clock(snapshot.elapsed_s)}"
    notices = filter(None, (describe_state(feed), feed.problem))
    return [
        fit(title, width - badge.cell_len) + badge,
        glyphs.bar(done, width - len(progress), color).append(progress),
        *(Text(glyphs.words(notice), f"bold {color}") for notice in notices),
    ]


def _wanted(snapshot: Snapshot) -> dict[str, int]:
    """The rows that would show everything, without the headings."""
    block, compared = snapshot.block, len(snapshot.variants) > 1 and snapshot.counts.kept
    return {
        "variants": len(snapshot.variants) if compared else 0,
        "users": len(block.users) if block else 0,
        "band": 3 if block and block.band else 0,
        "power": len(block.power_terms_w) if block else 0,
        "radios": len(snapshot.radios),
        "faults": len(snapshot.faults),
    }


def _share(room: int, wanted: dict[str, int], first: dict[str, int]) -> dict[str, int]:
    """Rows for each panel: the least that it needs, then one more in turn while there is room."""
    rows = {name: min(n, int(name in ("users", "radios", "faults"))) for name, n in wanted.items()}
    for limits in (first, *_FIRST_SERVED, wanted):
        for _ in range(room):
            for name, limit in limits.items():
                more = rows | {name: rows[name] + 1}
                taken = sum(more.values()) + sum(more[panel] > 0 for panel in _OPTIONAL)
                if more[name] <= min(limit, wanted[name]) and taken <= room:
                    rows = more
    return rows


def _means(glyphs: Glyphs, snapshot: Snapshot, width: int) -> list[Text]:
    """Where variants are compared, the outage stands there."""
    compared = len(snapshot.variants) > 1
    trends = {k: trend for k, trend in snapshot.trends.items() if not (compared and k == "outage")}
    return panels.trends(glyphs, trends, width)


def _middle(
    glyphs: Glyphs, snapshot: Snapshot, block: KeptBlock, width: int, rows: dict[str, int]
) -> list[Text]:
    """Trends, the band and power, beside one constellation or both."""
    plots = {"Uplink": block.constellation_ul, "Downlink": block.constellation_dl}
    plots = dict(list(plots.items())[: 1 if width < 100 else 2])
    plot_width = 19 if width < 120 else 27
    left_width = width - len(plots) * (plot_width + 2)
    left = _means(glyphs, snapshot, left_width)
    if block.band and snapshot.run and rows["band"]:
        left += panels.band(glyphs, block.band, snapshot.run.subcarriers, left_width, rows["band"])
    if rows["power"]:
        left += panels.power(glyphs, block.power_terms_w, left_width, rows["power"])
    height = max(len(left) - 1, 2)
    right = [panels.constellation(glyphs, *plot, plot_width, height) for plot in plots.items()]
    return [
        Text("  ").join([fit(first or Text(), left_width), *filter(None, others)])
        for first, *others in zip_longest(left, *right)
    ]


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e9))))
