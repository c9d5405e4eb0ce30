"""What a whole run does when an emulated board fails, through real pyadi-iio."""

from contextlib import contextmanager

import pytest
import tomlkit

import testbed
from sim.hardware.faults import Fault
from testbed.errors import BenchError
from testbed.radio.emulated import emulated_bench
from testbed.radio.silence import silence_bench
from testbed.trial.run import RunFailedError
from tests.benches import small_bench

pytestmark = pytest.mark.iio
RF = {"timeout_s": 1.0, "reconnects": 2}


class Script:
    """An observer that acts after the blocks it names, and keeps every result."""

    def __init__(self, actions):
        self.actions, self.results = actions, []

    def start(self, header):
        pass

    def block(self, block):
        self.results.append(block.result)
        self.actions.get(block.result.index, lambda: None)()

    def finish(self, summary):
        pass

    @property
    def fates(self):
        return [result.reason or result.status for result in self.results]


@contextmanager
def boards(array="fmcomms5"):
    """The boards, and a way to run on them as on hardware. They must end up silent."""
    with emulated_bench(small_bench([array], rf=RF), 0) as lab:

        def run(script, blocks=3):
            options = {"backend": "iio", "transmit": True, "observers": [script]}
            return testbed.run(lab.bench, blocks=blocks, **options)

        yield lab.boards, run
        assert lab.boards["user0"].radiating().silent


@pytest.mark.parametrize(
    ("fault", "options", "fate"),
    [
        (Fault.SAMPLE_LOSS, {}, "kept"),
        (Fault.READ_TIMEOUT, {}, "kept"),
        (Fault.TORN_BLOCK, {}, "kept"),
        (Fault.CALIBRATION_BURST, {}, "kept"),
        (Fault.PHASE_JUMP, {}, "calibration drift"),
        (Fault.HANG, {}, "radio lost"),
        (Fault.DAEMON_DEATH, {"duration_s": 0.1}, "radio lost"),
        (Fault.PUSH_TIMEOUT, {}, "radio lost"),
    ],
)
def test_one_fault_costs_at_most_one_block_and_is_never_averaged_in(fault, options, fate):
    with boards() as (board, run):
        script = Script({0: lambda: board["array0"].inject(fault, times=1, **options)})
        summary = run(script)
        assert board["array0"].radiating().silent
    assert script.fates == ["kept", fate, "kept"]
    kept = [float(r.outcomes[0].measured.se_ul) for r in script.results if r.status == "kept"]
    assert summary.measured.se_ul == pytest.approx(sum(kept) / len(kept))
    assert (summary.blocks, summary.kept) == (3, len(kept))
    assert summary.lost + sum(summary.flagged.values()) == 3 - len(kept)
    assert summary.calibrations == 1 + (fate != "kept")
    assert (summary.backend, summary.origin) == ("iio", "emulated")


def test_the_boards_overflow_flag_is_reported_or_unknown():
    with boards() as (board, run):
        array = board["array0"]
        script = Script(
            {
                0: lambda: array.inject(Fault.SAMPLE_LOSS, times=1),
                1: lambda: array.inject(Fault.STATUS_UNREADABLE),
            }
        )
        run(script)
    assert [result.health["array0"].overflow for result in script.results] == [False, True, None]


def test_a_radio_that_stays_away_ends_the_run_with_what_was_measured():
    with boards() as (board, run):
        script = Script({1: lambda: board["array0"].inject(Fault.DAEMON_DEATH)})
        with pytest.raises(RunFailedError, match=r"array0.*refused.*rf.reconnects = 2") as failure:
            run(script, blocks=10)
    summary = failure.value.summary
    assert (summary.kept, summary.lost, summary.blocks) == (2, 1, 3)
    assert summary.measured.se_ul > 0
    assert "array0" in summary.stopped


def test_a_radio_that_fails_after_every_reconnection_is_given_up():
    with boards() as (board, run):
        script = Script({0: lambda: board["array0"].inject(Fault.DAEMON_DEATH, duration_s=0)})
        with pytest.raises(BenchError, match="did not recover"):
            run(script, blocks=10)
    assert script.fates == ["kept", "radio lost"]


def test_an_unreachable_radio_is_named_with_the_true_cause():
    with emulated_bench(small_bench(rf=RF), 0) as lab:
        gone = lab.bench
    with pytest.raises(BenchError, match=r"array0.*refused"):
        testbed.run(gone, backend="iio", transmit=True)


def test_a_sync_that_did_not_run_is_reported():
    with boards() as (board, run):
        board["array0"].inject(Fault.SYNC_REFUSED)
        with pytest.raises(BenchError, match="multichip sync of radio 'array0' did not run"):
            run(Script({}))


@pytest.mark.parametrize("array", ["fmcomms5", "adrv9009"])
@pytest.mark.parametrize("within_a_block", [False, True])
def test_a_run_does_not_switch_a_silenced_radio_back_on(array, within_a_block, tmp_path):
    def silence(samples=None):
        board["user0"].transceiver.tamper = None
        silenced.extend(radio.silent for radio in silence_bench(path))
        return samples

    def silence_later():
        board["user0"].transceiver.tamper = silence

    silenced, path = [], tmp_path / "bench.toml"
    with boards(array) as (board, run):
        path.write_text(tomlkit.dumps({"radio": [{"uri": board["array0"].uri}]}))
        script = Script({0: silence_later if within_a_block else silence})
        with pytest.raises(RunFailedError, match=r"array0.*switched off from outside") as failure:
            run(script)
    assert (silenced, failure.value.summary.kept) == ([True], 1)
