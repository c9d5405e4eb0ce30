"""One real run, and ways to bend its blocks into the cases that are slow or hard to run."""

import io
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

import testbed
from testbed.trial.scoring.tally import Tally
from testbed.view.monitoring.dashboard import Dashboard
from testbed.view.publishing.feed import Feed
from testbed.view.publishing.tracker import Tracker
from tests.benches import small_bench
from tests.record.keeper import Keeper


class Trial(Keeper):
    name = "=1+1 <b>$x_$ [red]é\x1b[2J"
    """Of the array radio: a formula, a tag, TeX, rich markup and a terminal command."""

    def nth(self, index, **changes):
        """One of the blocks, numbered ``index``, with some of its result changed."""
        block = self.blocks[index % len(self.blocks)]
        result = replace(block.result, index=index, **changes)
        return replace(block, result=result, plan=replace(block.plan, index=index))

    def flagged(self, index):
        detail = f"Clipping: {self.name} reached full scale."
        health = {k: replace(v, clipped=True) for k, v in self.blocks[0].result.health.items()}
        changes = {"reason": "clipping", "detail": detail, "outcomes": (), "health": health}
        return self.nth(index, status="flagged", **changes)

    def lost(self, index):
        changes = {"reason": "radio lost", "detail": "It timed out.", "outcomes": (), "health": {}}
        return self.nth(index, status="lost", **changes)

    def tallied(self, blocks, **header):
        tally = Tally(replace(self.header, **header))
        for block in blocks:
            tally.add(block.result, block.plan.calibration)
        return tally.summary()

    def tracked(self, blocks=None, **header):
        tracker = Tracker()
        tracker.start(replace(self.header, **header))
        for block in self.blocks if blocks is None else blocks:
            tracker.block(block)
        return tracker

    def enlarged(self, antennas, users, radios):
        """A tracker in which user k sees antennas from k on, is served by k, and has k dB."""
        block, selected = self.blocks[0], np.eye(antennas, users, dtype=bool)
        outcome, sinr = block.result.outcomes[0], 10 ** (np.arange(users) / 10)
        metrics = replace(outcome.measured, sinr_ul=sinr, sinr_dl=sinr)
        errors = replace(outcome.errors_ul, evm=1 / sinr, symbol_error_rate=0 * sinr)
        outcome = replace(outcome, selected=selected, measured=metrics, modeled=metrics)
        outcome = replace(outcome, errors_ul=errors, errors_dl=errors)
        names = [f"radio{number}" for number in range(radios)]
        health = dict.fromkeys(names, block.result.health[self.name])
        health[names[-1]] = replace(health[names[-1]], clipped=True)
        block = replace(
            block,
            result=replace(block.result, outcomes=(outcome,), health=health),
            plan=replace(block.plan, overlay=np.tri(antennas, users, dtype=np.complex64)),
        )
        scenario = {"antennas": antennas, "users": users, "coherence_time_s": 1}
        return self.tracked(
            [block],
            bench=small_bench(scenario=scenario, processing={"scheme": "mr"}),
            references=self.header.references[:1],
            identities=dict.fromkeys(names, self.header.identities["user0"]),
        )


@pytest.fixture(scope="session")
def trial():
    trial, bench = Trial(), small_bench()
    bench = bench.replace(radio=[bench.radio[0].replace(name=trial.name), bench.radio[1]])
    testbed.run(bench, blocks=4, selector="hrnp,all", n="2..4", observers=[trial])
    return trial


@pytest.fixture(scope="session")
def coded():
    """OFDM across an office, with coded data at a strong level and a hopeless one in turn."""
    trial, waveform = Trial(), {"kind": "ofdm", "mcs": 10, "backoff_db": [0, 40]}
    bench = small_bench(
        waveform=waveform,
        sim={"environment": "office"},
        safety={"max_tx_gain_db": 0},
        scenario={"trials": 10},
    )
    testbed.run(bench, blocks=4, selector="hrnp,all", observers=[trial])
    return trial


@pytest.fixture(scope="session")
def screen():
    """The lines of the view, as a terminal with no colours shows them."""

    def draw(shown, width=80, height=24, encoding="utf-8", chosen=0):
        file = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        console = Console(file=file, width=width, height=height, color_system=None)
        console.print(Dashboard(shown if isinstance(shown, Feed) else Feed(shown), chosen=chosen))
        return file.buffer.getvalue().decode(encoding).splitlines()

    return draw


@pytest.fixture(autouse=True)
def utf8_locale(monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
