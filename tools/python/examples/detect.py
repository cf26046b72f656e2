"""A detector for the simulator's targets, which are light squares in black frames. It needs OpenCV.

usage: detect.py [CAMERA_ENDPOINT CONTROL_ENDPOINT], beside cairnd --source sim --set sim.targets=true
"""
import sys
from collections.abc import Iterator

import cairn
import cv2
import numpy as np
from numpy.typing import NDArray

BLACK = 25  # Grey level.
LEAST_SIDE_PX = 16  # Further off, the range is too vague to tell neighbours apart.
REPORT_PERIOD_NS = 300_000_000  # Frames closer together show nothing new, and the daemon takes 20 requests a second.


def targets_in(grey: NDArray[np.uint8]) -> Iterator[tuple[float, float, float]]:
    """Yields x, y and a confidence. Put your own detector here; `cairn.rgb_of` gives colour."""
    outlines, nesting = cv2.findContours((grey < BLACK).astype(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for index, hole in enumerate(outlines):
        around, area = nesting[0, index, 3], cv2.contourArea(hole)
        if around < 0 or area < LEAST_SIDE_PX ** 2:
            continue
        (x, y), (width, height), _ = cv2.minAreaRect(hole)
        squareness = area / max(width, height) ** 2
        if squareness > 0.6 and 3 < cv2.contourArea(outlines[around]) / area < 5:
            yield x, y, min(squareness, 1)


def main(camera: str = "ipc://@cairn/camera", control: str = "ipc://@cairn/control") -> None:
    robot = cairn.Control(control)
    reported_ns = 0
    for count, frame in enumerate(cairn.Frames(camera), 1):
        found = list(targets_in(cairn.grey_of(frame)))
        if not found or 0 <= frame.header.capture_time_ns - reported_ns < REPORT_PERIOD_NS:
            continue
        reported_ns = frame.header.capture_time_ns
        for x, y, confidence in found:
            try:
                marker = robot.sight("victim", cairn.pixel_of(frame, x, y), confidence, "detect.py", "target")
                print(f"frame {count} of {frame.header.sequence + 1}: marker {marker.number}", flush=True)
            except cairn.Refused as refusal:
                print(f"frame {count}: {refusal}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
