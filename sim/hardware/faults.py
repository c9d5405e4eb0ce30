"""The failures that an emulated board can be told to have, and when they strike."""

import random
from collections import Counter
from dataclasses import dataclass
from enum import StrEnum


class Fault(StrEnum):
    """Each strikes on its own kind of occasion. A board without such occasions never shows it."""

    # At boot.
    NO_SECOND_CHANNEL = "no-second-channel"
    """A two-channel AD936x board comes up as 1r1t."""
    WRONG_SERIAL = "wrong-serial"
    """Another board of the same kind answers at the address."""
    PORTS_LOCKED = "ports-locked"
    """An AD936x comes up on its B ports, and refuses to leave them."""
    ZCU102_CARRIER = "zcu102-carrier"
    """An ADRV9009 evaluation board comes up at 245.76 MS/s, with filters that can divide that by
    eight, and a transmit FIFO that drops all past its 2 MiB."""
    JESD204_FSM = "jesd204-fsm"
    """The kernel's state machine synchronises ADRV9009 chips, and refuses the manual steps."""
    NEW_DAEMON = "new-daemon"
    """The daemon is that of libiio 1.0, which queues empty blocks ahead of a transmission."""

    # On a version request, or on reading or writing an attribute.
    OLD_DAEMON = "old-daemon"
    """The daemon reports libiio 0.18."""
    LATE_REPLY = "late-reply"
    """The answer to a read comes only after the next request, so the socket is one behind."""
    ROUNDED_READBACK = "rounded-readback"
    """Carrier and sample rate read back a hertz or two low."""
    STUCK_AGC = "stuck-agc"
    """A change of gain mode is accepted and ignored."""
    SYNC_REFUSED = "sync-refused"
    """A step of multichip sync gives EIO."""
    STATUS_UNREADABLE = "status-unreadable"
    """Reading a register of the receive core gives EACCES."""

    # On opening or pushing a buffer.
    BUSY = "busy"
    """Opening any buffer gives EBUSY."""
    TX_NO_MEMORY = "tx-no-memory"
    """Opening a transmit buffer gives ENOMEM."""
    PUSH_TIMEOUT = "push-timeout"
    """A push gives ETIMEDOUT."""

    # On a capture.
    SAMPLE_LOSS = "sample-loss"
    """Samples are dropped before the block. Only the overflow bit tells."""
    TORN_BLOCK = "torn-block"
    """Samples are dropped in the middle of the block. Only the overflow bit tells."""
    CALIBRATION_BURST = "calibration-burst"
    """The block falls in another radio's full-power burst."""
    PHASE_JUMP = "phase-jump"
    """The oscillators lock again at new phases. Nothing tells."""
    READ_TIMEOUT = "read-timeout"
    """The read gives ETIMEDOUT, and later ones EBADF until the buffer is made anew."""
    HANG = "hang"
    """The read never returns, and libiio's timeout does not end it."""
    DAEMON_DEATH = "daemon-death"
    """The daemon dies halfway through the block and refuses connections. It returns rebooted."""


@dataclass
class _Rule:
    from_capture: int
    times: int | None
    rate: float
    duration_s: float | None
    rng: random.Random


class Schedule:
    """Decides, occasion by occasion, whether a fault strikes."""

    def __init__(self, seed: int) -> None:
        self.captures = 0
        self.struck: Counter[Fault] = Counter()
        self._rules: dict[Fault, list[_Rule]] = {}
        self._durations_s: dict[Fault, float | None] = {}
        self._seeds = random.Random(seed)

    def add(
        self, fault: Fault, after: int, times: int | None, rate: float, duration_s: float | None
    ) -> None:
        rng = random.Random(self._seeds.getrandbits(64))
        rule = _Rule(self.captures + after, times, rate, duration_s, rng)
        self._rules.setdefault(fault, []).append(rule)

    def remove(self, fault: Fault) -> None:
        self._rules.pop(fault, None)

    def __contains__(self, fault: Fault) -> bool:
        return fault in self._rules

    def strikes(self, fault: Fault) -> bool:
        """Whether it strikes on this occasion, which counts against its ``times``."""
        for rule in self._rules.get(fault, ()):
            armed = self.captures >= rule.from_capture and rule.times != 0
            if armed and rule.rng.random() < rule.rate:
                rule.times = None if rule.times is None else rule.times - 1
                self._durations_s[fault] = rule.duration_s
                self.struck[fault] += 1
                return True
        return False

    def duration_s(self, fault: Fault) -> float | None:
        """How long its latest strike lasts. None is until it is cleared."""
        return self._durations_s.get(fault)
