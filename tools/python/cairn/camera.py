"""Whole frames: to cairnd with `source: input`, and from it for a detector."""
import math
import time
from collections.abc import Iterator

import numpy as np
import zmq
from numpy.typing import NDArray

from cairn.v1.control_pb2 import ImagePoint
from cairn.v1.image_pb2 import Frame as Frame
from cairn.v1.input_pb2 import FrameInput


class FrameSender:
    """For a daemon on this machine. `calibration` is the text of a calibration file, for a daemon that has none."""

    def __init__(self, endpoint: str = "ipc://@cairn/frames", calibration: str = "") -> None:
        self._calibration = calibration
        self._socket = zmq.Context.instance().socket(zmq.PUB)
        self._socket.set(zmq.LINGER, 0)
        self._socket.set(zmq.SNDHWM, 8)
        self._socket.connect(endpoint)

    def send(self, left: NDArray[np.uint8], right: NDArray[np.uint8], time_ns: int | None = None,
             is_monotonic: bool = False, encoding: str = "") -> None:
        """The images are grey, or RGB unless `encoding` says "bgr8" or the like. It never waits.

        `time_ns` is the middle of the exposure, on any steady clock. Without it, that is taken to be now.
        """
        if left.shape != right.shape or left.dtype != right.dtype or left.dtype not in (np.uint8, np.uint16):
            raise ValueError("the two images must have one shape, and one type: uint8 or uint16")
        kind = "mono" if left.ndim == 2 else {1: "mono", 3: "rgb", 4: "rgba"}[left.shape[2]]
        frame = FrameInput(time_ns=time.monotonic_ns() if time_ns is None else time_ns,
                           is_monotonic=is_monotonic or time_ns is None,
                           encoding=encoding or f"{kind}{8 * left.itemsize}", width=left.shape[1], height=left.shape[0],
                           left=left.tobytes(), right=right.tobytes(), calibration=self._calibration)
        self._socket.send_multipart([b"frame", frame.SerializeToString()])

    def close(self) -> None:
        self._socket.close()


class Frames:
    """Every frame that the daemon on this machine tracks. A reader that falls behind misses some, and delays no one."""

    def __init__(self, endpoint: str = "ipc://@cairn/camera") -> None:
        self._socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.set(zmq.LINGER, 0)
        self._socket.set(zmq.RCVHWM, 4)
        self._socket.subscribe("frame")
        self._socket.connect(endpoint)

    def receive(self, timeout_s: float = math.inf, newest: bool = False) -> Frame | None:
        """The next, or with `newest` the last of those that wait. None if none came in time."""
        if not self._socket.poll(None if math.isinf(timeout_s) else math.ceil(1000 * timeout_s)):
            return None
        parts = self._socket.recv_multipart()
        while newest and self._socket.poll(0):
            parts = self._socket.recv_multipart()
        frame: Frame = Frame.FromString(parts[-1])
        return frame

    def __iter__(self) -> Iterator[Frame]:
        while (frame := self.receive()) is not None:
            yield frame

    def close(self) -> None:
        self._socket.close()


def grey_of(frame: Frame) -> NDArray[np.uint8]:
    """The left image."""
    return np.frombuffer(frame.left, np.uint8).reshape(frame.height, frame.width)


def rgb_of(frame: Frame) -> NDArray[np.uint8]:
    """The left image at full size, in colour if the head has it."""
    grey = grey_of(frame)[..., None]
    if not frame.colour:
        return grey.repeat(3, 2)
    colour = np.frombuffer(frame.colour, np.uint8).reshape(frame.height // 2, frame.width // 2, 3)
    tint = (colour - colour @ np.array([[0.299], [0.587], [0.114]], np.float32)).repeat(2, 0).repeat(2, 1)
    tint = np.pad(tint, [(0, frame.height % 2), (0, frame.width % 2), (0, 0)], "edge")
    rgb: NDArray[np.uint8] = np.clip(grey + tint + 0.5, 0, 255).astype(np.uint8)
    return rgb


def pixel_of(frame: Frame, x: float, y: float) -> ImagePoint:
    """For `locate`, `sight` and `mark` of a Control, within 48 frames of that one."""
    return ImagePoint(capture_time_ns=frame.header.capture_time_ns, x=x, y=y, is_of_frame=True)
