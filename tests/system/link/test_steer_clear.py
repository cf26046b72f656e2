"""The example drives a made-up robot round a made-up room, through the real sockets."""
import math
import subprocess
import sys

import cairn
import numpy as np
import zmq
import zstandard

from programs import PATIENCE_S, ROOT

CELL_M = 0.05
RADIUS_M = 0.25


def clearance_m(x, y):
    """To the walls of a room 7 m wide, and to a pillar ahead of the start."""
    return np.minimum(3.5 - np.maximum(abs(x), abs(y)), np.hypot(x, y - 0.1) - 0.4)


def room():
    clear_m = clearance_m(*np.meshgrid(*[(np.arange(160) - 79.5) * CELL_M] * 2))
    footing = np.select([clear_m < 0, clear_m < RADIUS_M], [3, 2], 1).astype(np.uint8)
    cells = zstandard.compress(footing.tobytes() + bytes(4 * footing.size))
    return {"origin": {"position": {"x": -4, "y": -4}}, "cell_m": CELL_M, "width": 160, "height": 160, "cells": cells}


def test_it_keeps_moving_and_clear_and_stops_for_a_stale_grid(site):
    with zmq.Context() as context, context.socket(zmq.XPUB) as daemon:
        daemon.linger, daemon.rcvtimeo = 0, 1000 * PATIENCE_S
        daemon.bind(site.publish)
        with subprocess.Popen([sys.executable, ROOT / "tools/python/examples/steer_clear.py", site.publish],
                              stdout=subprocess.PIPE, text=True) as example:
            try:
                assert {daemon.recv(), daemon.recv()} == {b"\1pose", b"\1obstacles"}
                daemon.send_multipart([b"obstacles", cairn.Obstacles(grid=room()).SerializeToString()])

                def send_pose(x, y, yaw, time_ns=0):
                    odom = {"position": {"x": x, "y": y},
                            "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}}
                    pose = cairn.Pose(header={"capture_time_ns": time_ns}, state="TRACKING_STATE_TRACKING", odom=odom)
                    daemon.send_multipart([b"pose", pose.SerializeToString()])

                x, y, yaw, driven_m = -2.5, 0, 0, 0
                for _ in range(1000):
                    send_pose(x, y, yaw)
                    # On a busy machine it also says "stop" for a pose that is late.
                    speed, yaw_rate = next(filter(any, ([*map(float, line.split())] for line in example.stdout)))
                    x, y = x + 0.1 * speed * math.cos(yaw), y + 0.1 * speed * math.sin(yaw)
                    yaw, driven_m = yaw + 0.1 * yaw_rate, driven_m + 0.1 * speed
                    assert clearance_m(x, y) > RADIUS_M - CELL_M
                assert driven_m > 15

                send_pose(-2.5, 2, 0, time_ns=3_000_000_000)
                assert example.stdout.readline() == "0.00 0.00\n"
            finally:
                example.kill()
