"""Prints the pose as the map grows. usage: follow_robot.py CONTROL_ENDPOINT [KEY_FILE]"""
import sys

import cairn

keys = cairn.read_keys(sys.argv[2]) if len(sys.argv) > 2 else None
with cairn.Follower(sys.argv[1], ["pose", "map"], keys) as robot:
    for update in robot:
        if isinstance(update.message, cairn.Pose):
            at = update.message.map.position
            print(f"{at.x:.2f} {at.y:.2f} {at.z:.2f} m, {len(robot.tiles)} tiles", flush=True)
