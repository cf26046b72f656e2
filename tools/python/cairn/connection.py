"""The socket of a Subscriber, a Follower or a Control."""
import math
import struct
import time
from collections.abc import Sequence
from typing import TypeVar

import zmq

from cairn.keys import Keys

_MECHANISM_MISMATCH = 0x11000002
_Self = TypeVar("_Self", bound="Connection")


class KeyRefused(ConnectionError):
    """The other end does not take this key, or wants one. Trying again will not help."""


class Connection:
    """A SUB socket if there are `subscriptions`, and otherwise a DEALER. It connects in the background."""

    def __init__(self, endpoint: str, keys: Keys | None, subscriptions: Sequence[str] = ()) -> None:
        self.endpoint = endpoint
        self._keys = keys
        self._subscriptions = subscriptions
        self._open()

    def _open(self) -> None:
        self._socket = socket = zmq.Context.instance().socket(zmq.SUB if self._subscriptions else zmq.DEALER)
        # Short queues, so that a reader who fell behind soon gets fresh poses again.
        for option, value in {zmq.LINGER: 0, zmq.RCVHWM: 64, zmq.RCVBUF: 32 << 10, zmq.MAXMSGSIZE: 16 << 20,
                              zmq.IPV6: int(self.endpoint.startswith("tcp://[")), zmq.CONNECT_TIMEOUT: 2500,
                              zmq.TCP_KEEPALIVE: 1, zmq.TCP_KEEPALIVE_IDLE: 5, zmq.TCP_KEEPALIVE_INTVL: 2}.items():
            socket.set(option, value)
        for topic in self._subscriptions:
            socket.subscribe(topic)
        if self._keys:
            socket.set(zmq.CURVE_SERVERKEY, self._keys.server)
            socket.set(zmq.CURVE_PUBLICKEY, zmq.curve_public(self._keys.secret))
            socket.set(zmq.CURVE_SECRETKEY, self._keys.secret)
        self._events = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL,
                                                 f"inproc://events-{id(self)}-{time.monotonic_ns()}")
        try:
            socket.connect(self.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(f"cannot connect to {self.endpoint!r}: {error}") from None

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._events.close()
            self._socket.close()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _reopen(self) -> None:
        """Drops all that is on the way, which also ends TCP's ever longer waits after an outage."""
        self.close()
        self._open()

    def _send(self, topic: bytes, payload: bytes) -> None:
        try:
            self._socket.send_multipart([topic, payload], zmq.DONTWAIT)
        except zmq.Again:
            pass  # It is as if it were lost on the way.

    def _receive(self, deadline: float) -> tuple[str, bytes] | None:
        """None at `deadline`, which is on time.monotonic. The topic is empty unless the message had two parts."""
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(self._events, zmq.POLLIN)
        while ready := dict(poller.poll(math.ceil(1000 * min(max(deadline - time.monotonic(), 0), 1e6)))):
            if self._socket in ready:
                parts = self._socket.recv_multipart()
                return (parts[0].decode(errors="replace"), parts[1]) if len(parts) == 2 else ("", b"")
            event, detail = struct.unpack("=HI", self._events.recv_multipart()[0])
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise KeyRefused(f"{self.endpoint}: this key is not on the robot's list")
            if detail == _MECHANISM_MISMATCH:
                raise KeyRefused(f"{self.endpoint}: {'no key is taken' if self._keys else 'a key is needed'} there")
        return None
