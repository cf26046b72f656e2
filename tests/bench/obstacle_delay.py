"""How long a slab takes to show in `obstacles`, as it crosses 1.2 m ahead of the robot, in motion and at a halt.

usage: obstacle_delay.py BIN_DIR
"""
import math
import subprocess
import sys
import tempfile

import cairn
import numpy as np
from cairn.v1.map_pb2 import FOOTING_OBSTACLE

START_S = 1_700_000_000
CAMERA = np.array([0.18, 0.045])


def leading_edge_m(pose, obstacles, before):
    """How far left of the camera the slab's obstacles reach, if they are on its line and were not there `before`."""
    grid, at, q = obstacles.grid, pose.odom.position, pose.odom.orientation
    rows, columns = np.nonzero(cairn.unpack(grid).footing == FOOTING_OBSTACLE)
    cells = (np.stack([columns, rows], 1) + 0.5) * grid.cell_m + [grid.origin.position.x, grid.origin.position.y]
    yaw = math.atan2(q.x * q.y + q.w * q.z, 0.5 - q.y * q.y - q.z * q.z)
    turn = [[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]]
    ahead, left = ((cells - [at.x, at.y]) @ turn - CAMERA).T
    is_new = [not len(before) or np.linalg.norm(before - cell, axis=1).min() > 0.08 for cell in cells]
    return np.min(left[(abs(ahead - 1.25) < 0.2) & (left > -1) & is_new], initial=9), cells


def measure(programs, slab_s):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([f"{programs}/cairn", "sim", "arena", "--slab", f"{slab_s}", "--duration", f"{slab_s + 3}",
                        "--out", f"{folder}/arena"], check=True, capture_output=True)
        delays_s, obstacles, before = [], None, np.zeros((0, 2))
        with cairn.Subscriber(f"ipc://{folder}/publish", ["pose", "obstacles"]) as robot, subprocess.Popen(
                [f"{programs}/cairnd", "--source", f"{folder}/arena", "--state-dir", f"{folder}/mission", "--publish",
                 f"ipc://{folder}/publish"], stderr=subprocess.DEVNULL):
            while message := robot.receive(3):
                if isinstance(message, cairn.Obstacles):
                    obstacles = message
                    continue
                since_s = message.header.capture_time_ns / 1e9 - START_S - slab_s
                true_m = 1.4 - since_s  # It moves at 1 m/s.
                if obstacles and -0.5 < since_s < 0:
                    before = leading_edge_m(message, obstacles, [])[1]
                if obstacles and -0.7 < true_m < 0.2:
                    delays_s.append(leading_edge_m(message, obstacles, before)[0] - true_m)
        return delays_s


if __name__ == "__main__":
    for name, start_s in (("driving", 3), ("halted", 30)):
        delays = measure(sys.argv[1], start_s)
        print(f"{name}: the slab's edge is {np.median(delays):.2f} s behind, and at most {max(delays):.2f} s")
