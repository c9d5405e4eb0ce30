"""The monitor's end of the telemetry, and what both ends agree on."""

import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Self

from testbed.view.publishing.endpoint import DEFAULT_ENDPOINT, parse_endpoint, require_address
from testbed.view.publishing.snapshot import Snapshot, UnreadableError, decode
from testbed.view.publishing.zmtp import ProtocolError, Subscription

PERIOD_S = 0.25
STALE_S = 3.0
QUEUED_MESSAGES = 16


@dataclass(frozen=True)
class Feed:
    """What a viewer has heard."""

    snapshot: Snapshot | None = None
    endpoint: str = ""
    silent_s: float = 0.0
    """Since the snapshot came."""
    problem: str | None = None
    """Why the latest message was passed over, if it was."""

    @property
    def state(self) -> str:
        if self.snapshot is None:
            return "waiting"
        stale = self.silent_s > STALE_S and not self.snapshot.ended
        return "stale" if stale else self.snapshot.state


class Subscriber:
    """Follows whichever run publishes on an endpoint, now or later."""

    def __init__(self, endpoint: str = DEFAULT_ENDPOINT) -> None:
        self._feed = Feed(endpoint=parse_endpoint(endpoint))
        self._heard_s = self._linked_s = time.monotonic()
        self._subscription: Subscription | None = None

    def __enter__(self) -> Self:
        require_address(self._feed.endpoint)
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()

    def poll(self, wait_s: float = PERIOD_S) -> Feed:
        """Wait at most ``wait_s`` for a message, and return the feed with the newest."""
        messages: deque[bytes] = deque(maxlen=QUEUED_MESSAGES)
        deadline_s, refusal = time.monotonic() + wait_s, None
        try:
            self._connected().receive(messages, wait_s)
        except (OSError, ProtocolError) as error:
            refusal = error if isinstance(error, ProtocolError) else None
            self._disconnect()
            time.sleep(max(deadline_s - time.monotonic(), 0))
        for message in messages:
            self._take(message)
        if refusal:
            self._pass_over(refusal)
        if time.monotonic() - self._linked_s > STALE_S:
            self._disconnect()  # A host that lost its power never closes the connection.
        return replace(self._feed, silent_s=time.monotonic() - self._heard_s)

    def _connected(self) -> Subscription:
        if self._subscription is None:
            self._subscription = Subscription(self._feed.endpoint)
            self._linked_s = time.monotonic()
        return self._subscription

    def _disconnect(self) -> None:
        if self._subscription is not None:
            self._subscription.close()
            self._subscription = None

    def _take(self, message: bytes) -> None:
        self._linked_s = time.monotonic()
        try:
            self._feed = replace(self._feed, snapshot=decode(message), problem=None)
            self._heard_s = self._linked_s
        except UnreadableError as error:
            self._pass_over(error)

    def _pass_over(self, why: Exception) -> None:
        self._feed = replace(self._feed, problem=f"A message was passed over: {why}.")
