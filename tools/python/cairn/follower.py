"""The newest of each topic, and the whole map, through the control socket: the way for a radio."""
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cairn.connection import Connection
from cairn.keys import Keys
from cairn.topics import MapTile, Message, checked, parse
from cairn.v1.control_pb2 import Ack, MapCursor, Parcel, Piece, Request, Selection

_SILENCE_LIMIT_S = 5  # Beyond this, TCP's waits between its tries cost more than a new connection.
_HANDSHAKE_LIMIT_S = 10
_MOST_DRIFT = 5e-4  # Between two clocks.


@dataclass(frozen=True)
class Update:
    topic: str
    message: Message
    made_at: float  # When the robot made it, on this machine's time.monotonic.
    is_fresh_start: bool  # It is the first of a daemon or of a mission: drop all that came before.


class Follower(Connection):
    """It reconnects by itself, and then fetches only the tiles that it lacks. No `topics` means TOPICS.

    `robot` is the name, or the number from 1, of one of those behind a relay.
    """

    def __init__(self, endpoint: str = "ipc://@cairn/control", topics: Sequence[str] = (),
                 keys: Keys | None = None, robot: str = "") -> None:
        self._topics = checked(topics)
        self._robot = robot
        super().__init__(endpoint, keys)
        self.tiles: dict[tuple[int, int, int], MapTile] = {}  # The map so far, by map id, x and y.
        self.tiles_left = 0
        self.heard_at: float | None = None  # When the robot was last known to be alive, also behind a relay.
        self._have = MapCursor()
        self._unfinished: dict[str, bytes] = {}
        self._ready: deque[Update] = deque()
        self._origin = self._last_arrival = 0.0
        self._follow()

    def _follow(self) -> None:
        request = Request(follow=Selection(topics=self._topics, have=self._have), robot=self._robot)
        self._send(b"request", request.SerializeToString())
        self._parcels = 0
        self._give_up_at = time.monotonic() + _HANDSHAKE_LIMIT_S

    def receive(self, timeout_s: float = math.inf) -> Update | None:
        """The next message, or None if none came in time. It also keeps the link up. Raises KeyRefused."""
        deadline = time.monotonic() + timeout_s
        while not self._ready:
            if received := self._receive(min(deadline, self._give_up_at)):
                if received[0] == "parcel":
                    self._take_parcel(Parcel.FromString(received[1]))
            elif time.monotonic() >= self._give_up_at:
                self._reopen()
                self._follow()
            else:
                return None
        return self._ready.popleft()

    def __iter__(self) -> Iterator[Update]:
        while update := self.receive():
            yield update

    def _take_parcel(self, parcel: Parcel) -> None:
        if parcel.number != self._parcels + 1:
            return  # And so is all that follows, until the silence has it follow again.
        self._parcels += 1
        self._send(b"ack", Ack(number=parcel.number).SerializeToString())
        now = time.monotonic()
        # The parcel that came soonest tells how the two clocks stand.
        earlier = math.inf if parcel.number == 1 else self._origin + (now - self._last_arrival) * _MOST_DRIFT
        self._origin = min(now - parcel.sent_ms / 1000, earlier)
        self._last_arrival = now
        self._give_up_at = now + _SILENCE_LIMIT_S
        sent_at = self._origin + (parcel.sent_ms - parcel.round_trip_ms / 2) / 1000
        self.heard_at = sent_at - parcel.silence_ms / 1000
        self.tiles_left = parcel.tiles_left
        for piece in parcel.pieces:
            self._take_piece(piece, sent_at)

    def _take_piece(self, piece: Piece, sent_at: float) -> None:
        payload = self._unfinished.pop(piece.topic, b"")[:piece.offset] + piece.data
        if not piece.is_last:
            self._unfinished[piece.topic] = payload
        elif (message := parse(piece.topic, payload)) is not None:
            header = message.header
            is_fresh_start = (header.mission_id, header.instance) != (self._have.mission_id, self._have.instance)
            if is_fresh_start:
                self._have = MapCursor(mission_id=header.mission_id, instance=header.instance)
                self.tiles.clear()
            if isinstance(message, MapTile):
                self._have.version = message.version
                self.tiles[message.map_id, message.x, message.y] = message
                if not message.HasField("grid"):
                    del self.tiles[message.map_id, message.x, message.y]
            self._ready.append(Update(piece.topic, message, sent_at - piece.age_ms / 1000, is_fresh_start))
