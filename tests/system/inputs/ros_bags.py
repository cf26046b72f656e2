"""Writes recordings as bags, with ROS's and Foxglove's own libraries."""
import fcntl
import io
import json
import re
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import rosbag
import zstandard
from genpy import Time
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from PIL import Image as Picture
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

MCAP_TOOL = Path(__file__).parent / "mcap"


def rows_of(file):
    return [row.split(",") for row in file.read_text().splitlines() if not row.startswith("#")]


def numbers(sensor, key):
    return np.array(re.search(key + r": \[(.*?)\]", (sensor / "sensor.yaml").read_text(), re.S)[1].split(","), float)


def header(stamp, frame):
    return Header(stamp=Time(*divmod(int(stamp), 10**9)), frame_id=frame)


def mounting(sensor, frame):
    matrix = numbers(sensor, "data").reshape(4, 4)
    turn = matrix[:3, :3]
    w = np.sqrt(1 + turn.trace()) / 2
    xyz = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / (4 * w)
    return TransformStamped(header(0, "base_link"), frame, Transform(Vector3(*matrix[:3, 3]), Quaternion(*xyz, w)))


def camera_infos(root):
    """Both eyes are rectified into a frame whose x axis is the baseline."""
    poses = [numbers(root / f"cam{eye}", "data").reshape(4, 4) for eye in (0, 1)]
    baseline = poses[1][:3, 3] - poses[0][:3, 3]
    x = baseline / np.linalg.norm(baseline)
    y = np.cross(poses[0][:3, 2], x)
    y /= np.linalg.norm(y)
    for eye, pose in enumerate(poses):
        sensor = root / f"cam{eye}"
        fx, fy, cx, cy = numbers(sensor, "intrinsics")
        width, height = map(int, numbers(sensor, "resolution"))
        yield CameraInfo(header(1, f"cam{eye}"), height, width, "plumb_bob",
                         [*numbers(sensor, "distortion_coefficients"), 0], [fx, 0, cx, 0, fy, cy, 0, 0, 1],
                         (np.array([x, y, np.cross(x, y)]) @ pose[:3, :3]).ravel().tolist(),
                         [400, 0, 370, -400 * eye * np.linalg.norm(baseline), 0, 400, 240, 0, 0, 0, 1, 0], 0, 0, None)


def messages(root, is_raw, has_tree=True):
    sensors = [name for name in ("cam0", "cam1", "imu0", "wheel0") if (root / name).is_dir()]
    found = [(f"/cam{eye}/camera_info", info) for eye, info in enumerate(camera_infos(root))]
    for eye in (0, 1):
        for stamp, name in rows_of(root / f"cam{eye}/data.csv"):
            data, head = (root / f"cam{eye}/data" / name).read_bytes(), header(stamp, f"cam{eye}")
            if is_raw:
                image = Picture.open(io.BytesIO(data))
                found.append((f"/cam{eye}/image_raw",
                              Image(head, image.height, image.width, "mono8", 0, image.width, image.tobytes())))
            else:
                found.append((f"/cam{eye}/image_raw/compressed", CompressedImage(head, name[-3:], data)))
    for stamp, *values in rows_of(root / "imu0/data.csv"):
        gyro, accel = np.array(values, float).reshape(2, 3)
        found.append(("/imu0", Imu(header=header(stamp, "imu0"), angular_velocity=Vector3(*gyro),
                                   linear_acceleration=Vector3(*accel))))
    for stamp, speed, yaw_rate in rows_of(root / "wheel0/data.csv") if "wheel0" in sensors else []:
        found.append(("/odom", odometry := Odometry(header=header(stamp, "odom"), child_frame_id="wheel0")))
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = float(speed), float(yaw_rate)
    found.sort(key=lambda entry: entry[1].header.stamp)
    tree = [("/tf_static", TFMessage([mounting(root / name, name) for name in sensors]))]
    return (tree if has_tree else []) + found


def write_bag(file, entries, compression="none"):
    with rosbag.Bag(str(file), "w", compression) as bag:
        for topic, message in entries:
            bag.write(topic, message, message.header.stamp if hasattr(message, "header") else Time(1))
    return file


def plain(value):
    """A ROS 1 message as JSON, with the names that ROS 2 gives its fields."""
    if isinstance(value, Time):
        return {"sec": value.secs, "nanosec": value.nsecs}
    if hasattr(value, "__slots__"):
        return {name.lower(): plain(getattr(value, name)) for name in value.__slots__}
    if isinstance(value, bytes):
        return {"hex": value.hex()}
    return [plain(item) for item in value] if isinstance(value, (list, tuple)) else value


def mcap_tool(*arguments, lines=()):
    with open(MCAP_TOOL / "package.json") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Another test may be installing them.
        if not (MCAP_TOOL / "node_modules").is_dir():
            subprocess.run(["npm", "ci"], cwd=MCAP_TOOL, check=True)
    return subprocess.run(["node", MCAP_TOOL / "mcap_tool.mjs", *arguments], input="".join(lines), text=True,
                          stdout=subprocess.PIPE, check=True).stdout


def as_json(entries):
    return [json.dumps({"topic": topic, "type": message._type, "message": plain(message)}) + "\n"
            for topic, message in entries]


def write_database(file, entries, packs_messages=False):
    """With the tables of rosbag2's SQLite plugin, which Debian lacks."""
    database = sqlite3.connect(file)
    database.execute("CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT)")
    database.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB)")
    ids = {}
    for (topic, message), text in zip(entries, mcap_tool("cdr", lines=as_json(entries)).split()):
        if topic not in ids:
            row = [topic, message._type.replace("/", "/msg/")]
            ids[topic] = database.execute("INSERT INTO topics VALUES (NULL, ?, ?, 'cdr')", row).lastrowid
        data = zstandard.compress(bytes.fromhex(text)) if packs_messages else bytes.fromhex(text)
        database.execute("INSERT INTO messages VALUES (NULL, ?, 0, ?)", [ids[topic], data])
    database.commit()
    database.close()
    return file
