"""The topics, and the message of each."""
from collections.abc import Sequence

from google.protobuf.message import DecodeError

from cairn.v1.image_pb2 import Image as Image
from cairn.v1.landmarks_pb2 import Landmarks as Landmarks
from cairn.v1.map_pb2 import MapTile as MapTile, Obstacles as Obstacles
from cairn.v1.markers_pb2 import Markers as Markers
from cairn.v1.pose_pb2 import Pose as Pose
from cairn.v1.route_pb2 import Frontiers as Frontiers, Route as Route
from cairn.v1.status_pb2 import Status as Status
from cairn.v1.trajectory_pb2 import Trajectory as Trajectory

Message = Pose | Status | Landmarks | Trajectory | Obstacles | MapTile | Image | Markers | Route | Frontiers

TOPICS: dict[str, type[Message]] = {
    "pose": Pose, "status": Status, "landmarks": Landmarks, "trajectory": Trajectory, "obstacles": Obstacles,
    "map": MapTile, "image": Image, "markers": Markers}
# These come only to a client that names them.
NAVIGATION_TOPICS: dict[str, type[Message]] = {"route": Route, "frontiers": Frontiers}
_ALL_TOPICS = TOPICS | NAVIGATION_TOPICS


def checked(topics: Sequence[str]) -> list[str]:
    """`topics`, or TOPICS if there are none."""
    for topic in topics:
        if topic not in _ALL_TOPICS:
            raise ValueError(f"there is no topic {topic!r}; give a list of: {', '.join(_ALL_TOPICS)}")
    return list(topics or TOPICS)


def parse(topic: str, payload: bytes) -> Message | None:
    """None unless `payload` is a protobuf of that topic's type."""
    try:
        message = _ALL_TOPICS[topic]()
        message.ParseFromString(payload)
    except (KeyError, DecodeError):
        return None
    return message
