"""Bags that ROS's and Foxglove's own libraries wrote give what the folder gives, and Foxglove's reads the black box."""
import io
import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rosbag
from genpy import Time
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from PIL import Image as Picture
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from runs import cairn, daemon, error_m, public, summary, track

EUROC = "euroc_mh01"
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
    if not (MCAP_TOOL / "node_modules").is_dir():
        subprocess.run(["npm", "ci"], cwd=MCAP_TOOL, check=True)
    return subprocess.run(["node", MCAP_TOOL / "mcap_tool.mjs", *arguments], input="".join(lines), text=True,
                          stdout=subprocess.PIPE, check=True).stdout


def expect_the_folders_accuracy(bag, tmp_path, *flags):
    assert track(public("sequences") / EUROC, tmp_path / "folder").returncode == 0
    done = track(bag, tmp_path / "bag", *flags)
    assert done.returncode == 0 and "using the IMU" in done.stderr, done.stderr
    assert summary(tmp_path / "bag")["frames"] == 330
    errors_m = [error_m(tmp_path / name, EUROC) for name in ("bag", "folder")]
    print(errors_m)
    assert errors_m[0] == pytest.approx(errors_m[1], rel=0.1)


@pytest.fixture
def euroc():
    return public("sequences") / EUROC / "mav0"


@pytest.mark.parametrize("is_raw, compression", [
    (False, "lz4"), pytest.param(True, "none", marks=pytest.mark.slow),
    pytest.param(False, "bz2", marks=pytest.mark.slow)])
def test_a_ros_1_bag_needs_no_flags(euroc, is_raw, compression, tmp_path):
    expect_the_folders_accuracy(write_bag(tmp_path / "run.bag", messages(euroc, is_raw), compression), tmp_path)


@pytest.mark.slow
def test_an_imu_that_is_not_placed_is_left_out_until_a_calibration_places_it(euroc, tmp_path):
    bag = write_bag(tmp_path / "run.bag", messages(euroc, False, has_tree=False))
    done = track(bag, tmp_path / "bare")
    assert done.returncode == 0 and "nothing says where the IMU is" in done.stderr
    files = public("calibration/kalibr/openvins_euroc_radtan").iterdir()
    expect_the_folders_accuracy(bag, tmp_path, *[word for file in files for word in ("--calib", file)])


def test_a_bag_has_wheels_too_and_plays_when_cut_short(tmp_path):
    assert cairn("sim", "dust", "--out", tmp_path / "dust", "--duration", 3).returncode == 0
    bag = write_bag(tmp_path / "run.bag", messages(tmp_path / "dust/mav0", True))
    bag.write_bytes(bag.read_bytes()[:bag.stat().st_size * 3 // 4])
    done = track(bag, tmp_path / "out")
    assert done.returncode == 0 and "cut short" in done.stderr, done.stderr
    told = summary(tmp_path / "out")
    assert 30 < told["frames"] < 45 and told["sensors"]["wheels"]["samples"] > 90


@pytest.mark.slow
@pytest.mark.parametrize("is_raw", [False, True])
def test_a_ros_2_bag_needs_no_flags(euroc, is_raw, tmp_path):
    (tmp_path / "ros2").mkdir()
    mcap_tool("write", tmp_path / "ros2/run_0.mcap", lines=[
        json.dumps({"topic": topic, "type": message._type, "message": plain(message)}) + "\n"
        for topic, message in messages(euroc, is_raw)])
    expect_the_folders_accuracy(tmp_path / "ros2", tmp_path)


@pytest.mark.slow
def test_foxgloves_library_reads_the_black_box(tmp_path):
    recording = public("sequences/euroc_v101_rest")
    subprocess.run(daemon(tmp_path, "--source", recording, "--record", tmp_path / "run.mcap"), check=True)
    topics = json.loads(mcap_tool("read", tmp_path / "run.mcap"))
    frames = summary(tmp_path / "live")["frames"]
    assert [topics[f"/cairn/{name}"]["count"] for name in ("left/image_raw", "right/image_raw", "step")] == [frames] * 3
    assert topics["/cairn/left/image_raw"]["first"]["width"] == 752
    assert topics["/cairn/step"]["first"]["features"] == 180
    assert topics["/cairn/setup"]["first"]["eyes"][1]["intrinsics"][0] == 457.587
    first_sample = rows_of(recording / "mav0/imu0/data.csv")[0]
    assert topics["/cairn/imu"]["first"]["angular_velocity"]["x"] == float(first_sample[1])
