"""However a controller ends, it leaves the radios silent and free."""

import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from subprocess import PIPE

import pytest

from sim.hardware.faults import Fault
from testbed.errors import InputError, RadioError
from testbed.radio import backends
from testbed.radio.backends import open_radios
from testbed.radio.driver.locks import Locks
from testbed.radio.driver.plan import plan_radios
from testbed.radio.driver.radio import _lock_keys
from testbed.radio.protocol import Identity
from testbed.radio.signals import Interrupted
from testbed.radio.simulated import SimRadio

CONTROLLER = """
import signal, sys, threading, time
import numpy as np
from testbed.bench import load_bench
from testbed.radio.backends import open_radios
from testbed.radio.parallel import capture_all

def run(then):
    with open_radios(load_bench(sys.argv[1]), "iio", transmit=True) as radios:
        for radio in radios:
            radio.tune()
            radio.set_gains(0, -20)
            radio.transmit(np.full((1, 2048), 0.5, np.complex64))
        print("on air", flush=True)
        on_air.set()
        then(radios)

signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGQUIT, signal.SIG_DFL)
on_air = threading.Event()
if sys.argv[2] == "thread":
    threading.Thread(target=run, args=(lambda _: time.sleep(600),), daemon=True).start()
    on_air.wait()
else:
    while True:
        try:
            run(lambda radios: [capture_all(radios, 2048) for _ in range(10**6)])
        except KeyboardInterrupt:
            print("interrupted", flush=True)
            input()  # The test looks at the radios, and then lets it run again.
"""


@contextmanager
def controller(path, mode="main"):
    command = [sys.executable, "-c", CONTROLLER, path, mode]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "on air\n"
            yield process
        finally:
            process.kill()


def test_iio_needs_leave_to_transmit_and_addresses(make_bench):
    bench = make_bench("pluto", "pluto")
    with pytest.raises(InputError, match="--transmit"), open_radios(bench, "iio"):
        pass
    with (
        pytest.raises(InputError, match="No uri is given for 'a', 'u'"),
        open_radios(bench, "iio", transmit=True),
    ):
        pass


@pytest.mark.iio
def test_a_carrier_outside_the_allowed_bands_touches_no_radio(make_lab):
    lab = make_lab(rf={"carrier_hz": 1e9})
    for backend in ("iio", "emulated"):
        with (
            pytest.raises(InputError, match="allowed_bands_hz"),
            open_radios(lab.bench, backend, transmit=True),
        ):
            pass
    assert lab.a.writes == lab.u.writes == []


def test_a_ceiling_that_the_board_cannot_get_under_is_refused(make_bench):
    bench = make_bench("adrv9009", "pluto", safety={"max_tx_gain_db": -50})
    with pytest.raises(InputError, match=r"max_tx_gain_db.*-41\.95"), open_radios(bench, "sim"):
        pass


@pytest.mark.iio
def test_an_exception_on_another_thread_leaves_the_radios_silent(lab):
    def run():
        with suppress(ZeroDivisionError), lab.tuned() as (a, _):
            a.transmit(lab.tone("a"))
            was_silent.append(lab.silent())
            raise ZeroDivisionError

    was_silent = []
    thread = threading.Thread(target=run)
    thread.start()
    thread.join()
    assert (was_silent, lab.silent()) == ([False], True)


@pytest.mark.iio
def test_each_signal_is_an_interrupt_and_leaves_the_radios_silent(lab, write_bench):
    with controller(write_bench(lab.bench)) as process:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
            assert not lab.silent()
            process.send_signal(number)
            assert process.stdout.readline() == "interrupted\n"
            assert lab.silent()
            print(file=process.stdin, flush=True)
            assert process.stdout.readline() == "on air\n"


@pytest.mark.iio
def test_a_hung_radio_and_a_hail_of_signals_do_not_stop_the_clean_up(lab, write_bench):
    with controller(write_bench(lab.bench, rf={"timeout_s": 1})) as process:
        lab.a.inject(Fault.HANG)
        while not lab.a.struck[Fault.HANG]:
            time.sleep(0.01)
        while process.poll() is None:
            process.terminate()
            time.sleep(0.005)
    assert lab.silent()


@pytest.mark.iio
def test_a_program_that_exits_over_a_daemon_thread_silences_its_radios(lab, write_bench):
    with controller(write_bench(lab.bench), "thread") as process:
        assert process.wait(60) == 0
    assert lab.silent()


def test_a_signal_during_the_clean_up_waits_for_it(make_bench, monkeypatch):
    def close_all(radios):
        signal.raise_signal(signal.SIGTERM)
        return real_close_all(radios)

    real_close_all, closed = backends._close_all, []
    monkeypatch.setattr(backends, "_close_all", close_all)
    monkeypatch.setattr(SimRadio, "close", lambda radio: closed.append(radio.name))
    before = signal.getsignal(signal.SIGTERM)
    with (
        pytest.raises(Interrupted, match="SIGTERM"),
        open_radios(make_bench("pluto", "pluto"), "sim"),
    ):
        pass
    assert sorted(closed) == ["a", "u"]
    assert signal.getsignal(signal.SIGTERM) is before


@pytest.mark.iio
def test_a_second_controller_is_kept_off_and_a_killed_one_leaves_no_lock(lab, write_bench):
    by_name = lab.changed(
        **{name: {"uri": f"ip:localhost:{board.port}"} for name, board in lab.boards.items()}
    )
    with controller(write_bench(lab.bench)) as process:
        for bench in (lab.bench, by_name):
            with (
                pytest.raises(RadioError, match=f"in use by process {process.pid}"),
                lab.open(bench),
            ):
                pass
        assert all(board.radiating().cyclic is not None for board in lab.boards.values())
        process.kill()
        process.wait()
    assert not lab.a.radiating().tones
    with lab.open() as radios:
        assert len(radios) == 2


def test_one_board_on_usb_and_on_the_network_is_one_lock(make_bench, monkeypatch, tmp_path):
    monkeypatch.setattr("testbed.radio.driver.locks.LOCK_FOLDER", tmp_path)
    bench = make_bench("pluto", "pluto-2r2t", array={"uri": "usb:1.2.5"}, user={"uri": "ip:a"})
    identity = Identity("pluto", "10447", "hardware")
    (over_usb,), (over_ip,) = (_lock_keys(plan, identity, None) for plan in plan_radios(bench))
    first, second = Locks("a"), Locks("u")
    first.take(over_usb)
    with pytest.raises(RadioError, match=r"'u'.*10447.*in use by process \d+, as 'a'"):
        second.take(over_ip)
    first.release()
    second.take(over_ip)
    second.release()
    assert list(tmp_path.iterdir()) == []
