"""Steers towards open ground, from `pose` and `obstacles` alone. Each line is a speed in m/s and a yaw rate in rad/s.

usage: steer_clear.py [PUBLISH_ENDPOINT] | your_motor_driver

It is for the default `frame: body` on a robot whose odom is level, and is no substitute for an emergency stop.
"""
import math
import sys

import numpy as np

import cairn
from cairn.v1.map_pb2 import FOOTING_DRIVABLE, FOOTING_OBSTACLE, Grid
from cairn.v1.pose_pb2 import TRACKING_STATE_TRACKING

SPEED = 0.4
TURN = 0.6
BLIND_M = 0.8  # The camera has not seen the ground this near at the start, so here only a known hazard blocks.
AHEAD_M = np.arange(0, 2.5, 0.05)
BEARINGS = np.radians(np.arange(-60, 61, 10))
OLDEST_GRID_NS = 2e9


def steer(pose: cairn.Pose, grid: Grid) -> tuple[float, float]:
    at, q, corner = pose.odom.position, pose.odom.orientation, grid.origin.position
    headings = math.atan2(q.x * q.y + q.w * q.z, 0.5 - q.y * q.y - q.z * q.z) + BEARINGS
    x = ((at.x - corner.x + np.outer(np.cos(headings), AHEAD_M)) / grid.cell_m).astype(int).clip(0, grid.width - 1)
    y = ((at.y - corner.y + np.outer(np.sin(headings), AHEAD_M)) / grid.cell_m).astype(int).clip(0, grid.height - 1)
    footing = cairn.unpack(grid).footing[y, x]
    # A drivable cell already leaves room for the whole robot.
    is_open = np.where(AHEAD_M < BLIND_M, footing < FOOTING_OBSTACLE, footing == FOOTING_DRIVABLE)
    free_m = is_open.cumprod(axis=1).sum(axis=1) * AHEAD_M[1]
    best = np.argmax(free_m - 0.3 * np.abs(BEARINGS))
    if free_m[best] < BLIND_M + 0.2:
        return 0, TURN
    return SPEED * np.clip(free_m[len(BEARINGS) // 2] - BLIND_M, 0, 1), np.clip(BEARINGS[best], -TURN, TURN)


def main() -> None:
    robot = cairn.Subscriber(sys.argv[1] if len(sys.argv) > 1 else "ipc://@cairn/publish", ["pose", "obstacles"])
    obstacles = cairn.Obstacles()
    while True:
        message = robot.receive(timeout_s=0.3)
        if isinstance(message, cairn.Obstacles):
            obstacles = message
            continue
        speed, yaw_rate = 0.0, 0.0
        if isinstance(message, cairn.Pose) and message.state == TRACKING_STATE_TRACKING and obstacles.HasField("grid"):
            now, then = message.header, obstacles.header
            is_same_odom = (now.mission_id, now.instance) == (then.mission_id, then.instance)
            if is_same_odom and now.capture_time_ns - then.capture_time_ns < OLDEST_GRID_NS:
                speed, yaw_rate = steer(message, obstacles.grid)
        print(f"{speed:.2f} {yaw_rate:.2f}", flush=True)


if __name__ == "__main__":
    main()
