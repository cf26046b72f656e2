"""A client for cairnd. The messages are in `cairn.v1`, and docs/protocol.md describes them."""
from cairn.camera import Frame, Frames, FrameSender, grey_of, pixel_of, rgb_of
from cairn.connection import KeyRefused
from cairn.control import Control, NoReply, Refused
from cairn.driver import Driver
from cairn.follower import Follower, Update
from cairn.grid import Cells, driven, unpack
from cairn.keys import Keys, read_keys
from cairn.subscriber import Subscriber
from cairn.topics import (NAVIGATION_TOPICS, TOPICS, Frontiers, Image, Landmarks, MapTile, Markers, Message, Obstacles,
                          Pose, Route, Status, Trajectory)

__all__ = ["NAVIGATION_TOPICS", "TOPICS", "Cells", "Control", "Driver", "Follower", "Frame", "FrameSender", "Frames",
           "Frontiers", "Image", "KeyRefused", "Keys", "Landmarks", "MapTile", "Markers", "Message", "NoReply",
           "Obstacles", "Pose", "Refused", "Route", "Status", "Subscriber", "Trajectory", "Update", "driven", "grey_of",
           "pixel_of", "read_keys", "rgb_of", "unpack"]
