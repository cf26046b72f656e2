"""Every message as it is published: the way for a program on the robot."""
import math
import time
from collections.abc import Iterator, Sequence

from cairn.connection import Connection
from cairn.keys import Keys
from cairn.topics import Message, checked, parse


class Subscriber(Connection):
    """One that does not keep up misses messages; it never delays the daemon. No `topics` means TOPICS."""

    def __init__(self, endpoint: str = "ipc://@cairn/publish", topics: Sequence[str] = (),
                 keys: Keys | None = None) -> None:
        super().__init__(endpoint, keys, checked(topics))

    def receive(self, timeout_s: float = math.inf) -> Message | None:
        """The next message, or None if none came in time. Raises KeyRefused."""
        deadline = time.monotonic() + timeout_s
        while received := self._receive(deadline):
            message = parse(*received)
            if message is not None or time.monotonic() > deadline:
                return message
        return None

    def __iter__(self) -> Iterator[Message]:
        while True:
            if (message := self.receive()) is not None:
                yield message
