"""A client for cairnd. The messages are in `cairn.v1`, and docs/protocol.md describes them."""
from cairn.connection import KeyRefused
from cairn.control import Control, NoReply, Refused
from cairn.follower import Follower, Update
from cairn.grid import Cells, unpack
from cairn.keys import Keys, read_keys
from cairn.subscriber import Subscriber
from cairn.topics import TOPICS, Image, Landmarks, MapTile, Markers, Message, Obstacles, Pose, Status, Trajectory

__all__ = ["TOPICS", "Cells", "Control", "Follower", "Image", "KeyRefused", "Keys", "Landmarks", "MapTile", "Markers",
           "Message", "NoReply", "Obstacles", "Pose", "Refused", "Status", "Subscriber", "Trajectory", "Update",
           "read_keys", "unpack"]
