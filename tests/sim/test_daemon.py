"""The daemon on the wire: what it refuses, and each fault. None of this needs libiio."""

import errno
import socket
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sim.hardware.faults import Fault
from sim.iiod.ad936x import Fir
from sim.iiod.adrv9009 import Profile
from sim.iiod.context import Context
from sim.iiod.daemon import MAX_CONNECTIONS
from testbed.errors import InputError

RX, TX = "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
LO = "ad9361-phy OUTPUT altvoltage0 frequency"
MODE = "ad9361-phy INPUT voltage0 gain_control_mode"
STATUS = f"{RX} DEBUG direct_reg_access"
OPEN_RX, BLOCK = f"OPEN {RX} 256 00000003", 1024
ONE_BOARD = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def board(serve):
    """A receiver that hears the other board's boot tone."""
    instant = {"round_trip_s": 0, "captured_sample_s": 0, "link_bytes_per_s": 1e12}
    served = serve(impairments="none", oscillator_phase=True, clock=instant)
    served.world.radios["u"].chips[0].tx.lo_hz = 2.4e9
    return served.boards["a"]


def complex_block(client):
    return np.frombuffer(client.block(RX, BLOCK), "<i2").astype(float).view(complex)


def overflowed(client):
    client.write(STATUS, 0x80000088)
    raised = int(client.read(STATUS), 0) & 4
    client.write(STATUS, "0x80000088 0x4")
    return bool(raised)


def jumps(samples):
    """Where a tone's phase does not advance as it does elsewhere."""
    turn = samples[1:] / samples[:-1]
    return np.flatnonzero(np.abs(np.angle(turn / turn[0])) > 0.05).tolist()


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ("BINARY", errno.EINVAL),
        ("ZPRINT", errno.EINVAL),
        ("READ nothing x", errno.ENODEV),
        ("READ ad9361-phy INPUT voltage9 hardwaregain", errno.ENOENT),
        ("READ ad9361-phy", errno.EINVAL),
        (f"OPEN {RX} 0 00000003", errno.EINVAL),
        (f"OPEN {RX} -1 00000003", errno.EINVAL),
        (f"OPEN {RX} 16 00000000", errno.EINVAL),
        (f"OPEN {RX} 16 00000030", errno.EINVAL),
        (f"OPEN {RX} {2**22 + 1} 00000003", errno.ENOMEM),
        (f"OPEN {RX} {10**19} 00000003", errno.ENOMEM),
        ("OPEN ad9361-phy 16 00000003", errno.EINVAL),
        (f"READBUF {RX} 64", errno.EBADF),
        (f"WRITEBUF {TX} 64", errno.EBADF),
        (f"CLOSE {RX}", errno.EBADF),
        (f"SET {RX} BUFFERS_COUNT 0", errno.EINVAL),
        (f"SET {RX} BUFFERS_COUNT {10**12}", errno.EINVAL),
    ],
)
def test_a_bad_request_is_refused_and_the_session_goes_on(board, wire, request_, code):
    client = wire(board)
    assert client.ask(request_) == -code
    assert client.read(LO) == "2400000000"


def test_oversized_requests_are_refused_before_their_data(board, wire):
    assert wire(board).ask(f"WRITE {LO} {2**40}") == -errno.EFBIG
    assert wire(board).ask("A" * 1023) == -errno.EINVAL
    client = wire(board)
    assert client.ask(OPEN_RX) == client.ask(f"OPEN {TX} 16 00000003") == 0
    assert client.ask(f"READBUF {RX} {2**40}") == -errno.EINVAL
    assert client.ask(f"WRITEBUF {TX} {2**40}") == -errno.EFBIG
    assert client.push(TX, bytes(68)) == client.push(TX, bytes(3)) == -errno.EINVAL
    assert client.push(RX, bytes(4)) == client.block(TX, 4) == -errno.EINVAL
    assert len(client.block(RX, BLOCK)) == BLOCK


def test_connections_are_limited(board, wire):
    clients = [wire(board) for _ in range(MAX_CONNECTIONS + 1)]
    assert clients[-1].input.read() == b""
    assert clients[-2].read(LO) == "2400000000"


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@ONE_BOARD
@given(
    st.lists(
        st.sampled_from(["READ", "WRITE", "OPEN", "READBUF", RX, "16", "00000003", "\n", OPEN_RX])
        | st.text(max_size=8)
    )
)
def test_no_input_brings_it_down(board, words):
    with socket.create_connection(("127.0.0.1", board.port), timeout=20) as client:
        client.sendall(" ".join(words).encode() + b"\n")
        client.shutdown(socket.SHUT_WR)
        while client.recv(4096):
            pass
    assert board.alive


@pytest.mark.parametrize("kind", ["fmcomms5", "adrv9009-zu11eg"])
def test_every_attribute_takes_or_refuses_any_value(serve, wire, kind):
    client = wire(serve(kind).boards["a"])
    context = Context.from_xml(client.input.read(client.ask("PRINT") + 1).decode())
    for device in context.devices.values():
        names = [*device.attributes, *(f"DEBUG {name}" for name in device.debug)]
        for channel in device.channels[:6]:
            direction = "OUTPUT" if channel.output else "INPUT"
            names += [f"{direction} {channel.id} {name}" for name in channel.attributes]
        for name in names:
            for value in ("", "nan", "-1e308", "1e308", "é", "1 2 3", "1"):
                code = client.write(f"{device.name} {name}", value)
                assert -code in (0, errno.EINVAL, errno.EACCES, errno.EOPNOTSUPP), (name, value)


@given(st.text() | st.from_regex(r"RX 3 GAIN 0 DEC \d\nTX 3 GAIN 0 INT 2\n(1,1\n){0,20}"))
def test_the_firmware_parsers_give_a_value_or_einval(text):
    for parser in (Fir, Profile):
        try:
            outcome = parser.parse(text)
        except OSError as error:
            outcome = error.errno
        assert outcome == errno.EINVAL or outcome.taps == 16


def test_a_disconnect_closes_the_buffer(board, wire):
    first, second = wire(board), wire(board)
    assert first.ask(f"OPEN {TX} 4 00000003 CYCLIC") == 0
    assert first.push(TX, b"\0\x40" * 8) == 16
    assert first.push(TX, bytes(16)) == second.ask(f"OPEN {TX} 4 00000003") == -errno.EBUSY
    assert board.radiating().cyclic[0] == pytest.approx([0.5 + 0.5j] * 4)
    first.close()
    assert any(second.ask(f"OPEN {TX} 4 00000003") == 0 for _ in range(200))
    assert board.radiating().cyclic is None


def test_blocks_are_contiguous_unless_the_overflow_bit_says_not(board, wire):
    client = wire(board)
    client.write(MODE, "manual")
    client.write("ad9361-phy INPUT voltage0 hardwaregain", 5)
    client.ask(OPEN_RX)
    board.inject(Fault.SAMPLE_LOSS, after=2, times=1)
    board.inject(Fault.TORN_BLOCK, after=3, times=1)
    board.inject(Fault.PHASE_JUMP, after=4, times=1)
    blocks, flags = zip(
        *[(complex_block(client), overflowed(client)) for _ in range(5)], strict=True
    )
    assert flags == (False, False, True, True, False)
    assert jumps(np.concatenate(blocks)) == [2 * 256 - 1, 3 * 256 + 127, 4 * 256 - 1]
    board.inject(Fault.CALIBRATION_BURST)
    assert np.abs(blocks[0].real).max() < 2047 <= np.abs(complex_block(client).real).max()


def test_a_queue_that_fills_behind_a_slow_link_raises_the_bit_and_then_drops_samples(serve, wire):
    served = serve(impairments="none")
    served.world.radios["u"].chips[0].tx.lo_hz = 2.4e9
    client = wire(served.boards["a"])
    client.ask(OPEN_RX)
    first = complex_block(client)
    assert [overflowed(client), overflowed(client)] == [True, True]
    assert jumps(np.concatenate([first, *(complex_block(client) for _ in range(4))])) == [1023]


def test_a_timed_out_buffer_is_dead_until_it_is_made_anew(board, wire):
    client = wire(board)
    board.inject(Fault.READ_TIMEOUT, times=1)
    client.ask(OPEN_RX)
    assert [client.block(RX, BLOCK) for _ in range(2)] == [-errno.ETIMEDOUT, -errno.EBADF]
    assert client.ask(f"CLOSE {RX}") == client.ask(OPEN_RX) == 0
    assert len(client.block(RX, BLOCK)) == BLOCK


def test_faults_that_refuse(board, wire):
    client = wire(board)
    open_tx = f"OPEN {TX} 4 00000003 CYCLIC"
    for fault, request, code in (
        (Fault.BUSY, OPEN_RX, errno.EBUSY),
        (Fault.TX_NO_MEMORY, open_tx, errno.ENOMEM),
        (Fault.STATUS_UNREADABLE, f"READ {STATUS}", errno.EACCES),
    ):
        board.inject(fault)
        assert client.ask(request) == client.ask(request) == -code
        board.clear(fault)
    board.inject(Fault.PUSH_TIMEOUT)
    board.inject(Fault.SYNC_REFUSED)
    assert client.ask(open_tx) == 0
    assert client.push(TX, bytes(16)) == -errno.ETIMEDOUT
    assert client.write("ad9361-phy multichip_sync", 1) == -errno.EIO


def test_faults_that_mislead(board, wire):
    client = wire(board)
    for fault in (Fault.STUCK_AGC, Fault.ROUNDED_READBACK, Fault.OLD_DAEMON):
        board.inject(fault, times=1)
    assert (client.write(MODE, "manual"), client.read(MODE)) == (0, "slow_attack")
    assert client.read(LO) == "2399999998"
    client.socket.sendall(b"VERSION\r\n")
    assert client.input.readline().startswith(b"0.18.")
    board.inject(Fault.LATE_REPLY, times=1)
    client.socket.sendall(f"READ {LO}\r\n".encode())
    assert client.read(MODE) == "2400000000"


def test_faults_at_boot(board, wire):
    def description():
        client = wire(board)
        context = Context.from_xml(client.input.read(client.ask("PRINT")).decode())
        return len(context.device(RX).channels), context.attributes["hw_serial"] == board.serial

    board.inject(Fault.NO_SECOND_CHANNEL)
    assert description() == (2, True)
    board.clear(Fault.NO_SECOND_CHANNEL)
    board.inject(Fault.WRONG_SERIAL)
    assert description() == (4, False)


def test_a_hang_sends_only_empty_lines_until_it_is_cleared(board, wire):
    client = wire(board)
    board.inject(Fault.HANG, times=1)
    client.ask(OPEN_RX)
    client.socket.sendall(f"READBUF {RX} {BLOCK}\r\n".encode())
    assert client.input.read(3) == b"\n\n\n"
    assert wire(board).ask(OPEN_RX) == 0
    board.clear(Fault.HANG)
    assert client.input.read().strip() == b""


def test_a_dead_daemon_refuses_connections_and_comes_back_rebooted(board, wire):
    client, port, phase = wire(board), board.port, board.transceiver.chips[0].rx.lo_phase_rad
    client.write(MODE, "manual")
    board.inject(Fault.DAEMON_DEATH)
    client.ask(OPEN_RX)
    assert len(client.block(RX, BLOCK)) == BLOCK // 2
    with pytest.raises(ConnectionRefusedError):
        wire(board)
    board.clear(Fault.DAEMON_DEATH)
    assert (board.port, wire(board).read(MODE)) == (port, "slow_attack")
    assert board.transceiver.chips[0].rx.lo_phase_rad != phase


def test_a_bench_can_let_a_dead_daemon_return_by_itself(serve, wire):
    fault = {"kind": "Daemon death", "radio": "a", "times": 1, "duration_s": "10 ms"}
    board = serve(fault=[fault]).boards["a"]
    client = wire(board)
    client.ask(OPEN_RX)
    assert len(client.block(RX, BLOCK)) < BLOCK
    assert any(board.alive or time.sleep(0.01) for _ in range(2000))
    assert wire(board).read(LO) == "2400000000"


def test_random_faults_are_seeded(serve, wire):
    def pattern(name):
        client = wire(board := serve(fault=[{"kind": "torn_block", "rate": 0.3}]).boards[name])
        client.ask(OPEN_RX)
        struck = [client.block(RX, BLOCK) and board.struck.total() for _ in range(40)]
        return np.diff(struck, prepend=0).tolist()

    first = pattern("a")
    assert first == pattern("a") != pattern("u")
    assert 4 < sum(first) < 22


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"kind": "hangs"}, "Did you mean 'hang'"), ({"kind": "hang", "radio": "b"}, "no radio 'b'")],
)
def test_a_mistyped_fault_is_named(serve, fault, words):
    with pytest.raises(InputError, match=words):
        serve(fault=[fault])


def test_a_paced_board_waits_for_its_samples(serve, wire, monkeypatch):
    waits = []
    monkeypatch.setattr("sim.world.time.monotonic", lambda: 0.0)
    monkeypatch.setattr("sim.world.time.sleep", waits.append)
    client = wire(serve(real_time=True).boards["a"])
    client.ask(OPEN_RX)
    client.block(RX, BLOCK)
    assert waits == [256 / 30.72e6]
