"""Requests to the control socket."""
import secrets
import time
from collections.abc import Sequence
from typing import Literal

from cairn.connection import Connection
from cairn.keys import Keys
from cairn.topics import MapTile, Pose, Route, Status, checked
from cairn.v1 import control_pb2 as wire
from cairn.v1.markers_pb2 import Marker
from cairn.v1.pose_pb2 import Vector3
from cairn.v1.route_pb2 import Goal, RouteRequest

_FIRST_PATIENCE_S = 4.0  # It doubles with each try, since a handshake over a poor radio may itself take longer.
_BUSY_PAUSE_S = 0.2


class NoReply(TimeoutError):
    """The request may or may not have been carried out. It is safe to send it again."""


class Refused(Exception):
    def __init__(self, reply: wire.Reply) -> None:
        super().__init__(reply.error)
        self.outcome = reply.outcome


class Control(Connection):
    """Each method raises Refused, NoReply and KeyRefused."""

    def __init__(self, endpoint: str = "ipc://@cairn/control", keys: Keys | None = None, timeout_s: float = 30) -> None:
        super().__init__(endpoint, keys)
        self.timeout_s = timeout_s
        self._last_id = 0

    def ask(self, request: wire.Request) -> wire.Reply:
        """Sends it again, on a new connection, until there is a reply that is not "busy"."""
        request.id = self._last_id = self._last_id + 1
        deadline = time.monotonic() + self.timeout_s
        patience_s = _FIRST_PATIENCE_S
        while time.monotonic() < deadline:
            self._send(b"request", request.SerializeToString())
            reply = self._await(min(deadline, time.monotonic() + patience_s))
            if reply is None:
                self._reopen()
                patience_s *= 2
            elif reply.outcome == wire.OUTCOME_OK:
                return reply
            elif reply.outcome != wire.OUTCOME_BUSY or time.monotonic() + _BUSY_PAUSE_S >= deadline:
                raise Refused(reply)
            else:
                time.sleep(_BUSY_PAUSE_S)
        raise NoReply(f"{self.endpoint} does not reply; check that cairnd runs, and that any key is this robot's")

    def _await(self, deadline: float) -> wire.Reply | None:
        while received := self._receive(deadline):
            reply: wire.Reply = wire.Reply.FromString(received[1] if received[0] == "reply" else b"")
            if reply.id == self._last_id:
                return reply
        return None

    def status(self) -> Status:
        return self.ask(wire.Request(status=wire.Nothing())).status

    def snapshot(self, topics: Sequence[str] = (), after: MapTile | None = None) -> wire.Snapshot:
        """The newest of each topic, and the first few tiles `after` that one."""
        have = None if after is None else wire.MapCursor(mission_id=after.header.mission_id,
                                                         instance=after.header.instance, version=after.version)
        return self.ask(wire.Request(snapshot=wire.Selection(topics=checked(topics), have=have))).snapshot

    def mark(self, kind: Literal["victim", "hazard", "note"], place: wire.MapPoint | wire.ImagePoint, label: str = "",
             marker_id: str = "") -> Marker:
        """It is on the robot's disk when this returns. With the same `marker_id`, a second try places no second one."""
        put = wire.PutMarker(id=marker_id or secrets.token_hex(8), kind=f"MARKER_KIND_{kind.upper()}", label=label,
                             in_map=place if isinstance(place, wire.MapPoint) else None,
                             in_image=place if isinstance(place, wire.ImagePoint) else None)
        return self.ask(wire.Request(put_marker=put)).marker

    def locate(self, pixel: wire.ImagePoint) -> wire.Location:
        """Where in the map what that pixel shows is. It places no marker."""
        return self.ask(wire.Request(locate=pixel)).location

    def pose_at(self, time_ns: int) -> Pose:
        """Where the robot was then, with every correction since. See `map` and `map_id` in the result."""
        return self.ask(wire.Request(pose_at_ns=time_ns)).pose

    def sight(self, kind: Literal["victim", "hazard", "note"], pixel: wire.ImagePoint, confidence: float, source: str,
              label: str = "") -> Marker:
        """Returns the marker that the sighting went to: a new, unconfirmed one unless that thing has one."""
        seen = wire.Sighting(kind=f"MARKER_KIND_{kind.upper()}", label=label, at=pixel, confidence=confidence,
                             source=source)
        return self.ask(wire.Request(sighting=seen)).marker

    def confirm(self, marker_id: str) -> Marker:
        return self.ask(wire.Request(confirm_marker=marker_id)).marker

    def restore(self, marker_id: str) -> Marker:
        return self.ask(wire.Request(restore_marker=marker_id)).marker

    def unmark(self, marker_id: str) -> None:
        self.ask(wire.Request(remove_marker=marker_id))

    def route(self, goal: Literal["home", "link"] | int | Sequence[float] = "home", keep: bool = False) -> Route:
        """To there, to the marker of that number, or to (x, y) or (x, y, z) in map. See `why_none` in the result.

        With `keep`, the topic `route` leads there from now on.
        """
        if isinstance(goal, str):
            wanted = Goal(kind=f"GOAL_KIND_{goal.upper()}")
        elif isinstance(goal, int):
            wanted = Goal(kind="GOAL_KIND_MARKER", marker=goal)
        else:
            wanted = Goal(kind="GOAL_KIND_POINT", point=Vector3(**dict(zip("xyz", goal))),
                          is_on_any_floor=len(goal) == 2)
        return self.ask(wire.Request(route=RouteRequest(goal=wanted, keeps=keep))).route

    def new_mission(self, ending: str) -> str:
        """Sets the mission `ending` aside, if it still runs. Returns the id of the one that runs then."""
        return self.ask(wire.Request(mission_id=ending, new_mission=wire.Nothing())).mission_id
