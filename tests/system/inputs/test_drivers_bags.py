"""Bags with the habits of real drivers and converters, and of worn disks, give what a clean one gives."""
import copy
import io
import json
import sqlite3
import subprocess

import cv2
import numpy as np
import pytest
from genpy import Time
from geometry_msgs.msg import Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, RegionOfInterest

from ros_bags import as_json, header, mcap_tool, messages, write_bag, write_database
from runs import cairn, daemon, error_m, public, score, summary, track

EUROC = "euroc_mh01"
FRAMES = 60


@pytest.fixture(scope="module")
def all_entries():
    entries = messages(public("sequences") / EUROC / "mav0", False)
    return entries[:[at for at, (topic, _) in enumerate(entries) if topic.startswith("/cam0/image")][FRAMES]]


@pytest.fixture
def entries(all_entries):
    return copy.deepcopy(all_entries)


@pytest.fixture(scope="module")
def clean(all_entries, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    run(all_entries, folder)
    return folder / "out"


def run(entries, folder, *flags):
    done = track(write_bag(folder / "run.bag", entries), folder / "out", *flags)
    assert done.returncode == 0 and "fault" not in done.stdout, done.stderr + done.stdout
    return done.stderr


def path_of(out):
    return (out / "trajectory.tum").read_text()


def of_type(entries, kind):
    return [message for _, message in entries if isinstance(message, kind)]


def change_images(entries, change):
    for topic, message in entries:
        if isinstance(message, CompressedImage):
            pixels = cv2.imdecode(np.frombuffer(message.data, np.uint8), cv2.IMREAD_GRAYSCALE)
            message.data = cv2.imencode(".png", change(pixels, int(topic[4])))[1].tobytes()


def rig_of(out):
    assert cairn("export", out, "--format", "rig", "--out", out / "rig.yaml").returncode == 0
    return json.loads(cairn("calib", "show", out / "rig.yaml", "--json").stdout)


def test_a_pair_and_a_sample_that_were_never_stamped_are_skipped(entries, tmp_path):
    for message in [*of_type(entries, CompressedImage)[40:42], [m for topic, m in entries if topic == "/imu0"][99]]:
        message.header.stamp = Time(0)
    assert run(entries, tmp_path).count("stamped far from all the others, as at 0.0") == 3
    assert summary(tmp_path / "out")["frames"] == FRAMES - 1 and error_m(tmp_path / "out", EUROC) < 0.005


@pytest.mark.parametrize("flags", [(), ("--set", "recording.imu_topic=/camera/accel/sample")])
def test_a_gyro_and_an_accelerometer_at_two_rates_are_joined(entries, clean, flags, tmp_path):
    split = []
    for number, (topic, message) in enumerate(entries):
        if topic == "/imu0" and number % 2 == 0:
            split.append(("/camera/accel/sample", accel := copy.deepcopy(message)))
            accel.angular_velocity = Vector3()
        if topic == "/imu0":
            topic, message.linear_acceleration = "/camera/gyro/sample", Vector3()
        split.append((topic, message))
    assert "joined from /camera/gyro/sample and /camera/accel/sample" in run(split, tmp_path, *flags)
    assert summary(tmp_path / "out")["sensors"]["imu"]["samples"] > 9 * FRAMES
    assert error_m(tmp_path / "out", EUROC) < 1.5 * error_m(clean, EUROC)
    assert "has no acceleration" in run([entry for entry in split if "accel" not in entry[0]], tmp_path)


@pytest.mark.parametrize("topic, twist, cause", [("/odom", (0, 0, 0), "twist is zero"),
                                                 ("/zed/zed_node/odom", (1, 0, 0), "comes from a camera"),
                                                 ("/odom", (1, 0, 0.5), "upward speed")])
def test_odometry_that_is_not_the_wheels_is_left_out(entries, clean, topic, twist, cause, tmp_path):
    for number, image in enumerate(of_type(entries, CompressedImage)[::2]):
        entries.append((topic, odometry := Odometry(header=image.header)))
        odometry.pose.pose.position.x, odometry.pose.pose.orientation.w = number / 20, 1
        odometry.twist.twist.linear = Vector3(*twist)
    assert cause in run(entries, tmp_path)
    assert path_of(tmp_path / "out") == path_of(clean)


def test_wheels_that_give_only_poses_can_be_asked_for(tmp_path):
    assert cairn("sim", "dust", "--out", tmp_path / "dust", "--duration", 4).returncode == 0
    entries = messages(tmp_path / "dust/mav0", True)
    place, heading = 0j, 0
    for odometry in of_type(entries, Odometry):
        twist, pose = odometry.twist.twist, odometry.pose.pose
        heading += twist.angular.z / 50
        place += twist.linear.x / 50 * np.exp(1j * heading)
        pose.position.x, pose.position.y = place.real, place.imag
        pose.orientation.z, pose.orientation.w = np.sin(heading / 2), np.cos(heading / 2)
        twist.linear.x = twist.angular.z = 0
    assert "taken from its poses" in run(entries, tmp_path, "--set", "recording.wheel_topic=/odom")
    assert abs(place) > 0.3 and summary(tmp_path / "out")["sensors"]["wheels"]["samples"] > 150
    assert score(tmp_path / "out", tmp_path / "dust/truth.tum") < 0.005


def test_a_compressed_mosaic_is_read_as_a_raw_one_is(entries, tmp_path):
    change_images(entries, lambda pixels, _: (pixels * np.tile([[0.6, 1], [1, 0.4]], (240, 376))).astype(np.uint8))
    raw = []
    for topic, message in entries:
        if isinstance(message, CompressedImage):
            message.format = "bayer_rggb8; png compressed "
            pixels = cv2.imdecode(np.frombuffer(message.data, np.uint8), cv2.IMREAD_GRAYSCALE)
            message = Image(message.header, 480, 752, "bayer_rggb8", 0, 752, pixels.tobytes())
        raw.append((topic, message))
    run(raw, tmp_path)
    expected = path_of(tmp_path / "out")
    run(entries, tmp_path)
    assert path_of(tmp_path / "out") == expected


@pytest.mark.parametrize("binning", [0, 2])
def test_a_window_of_a_larger_sensor_keeps_its_lens(entries, clean, binning, tmp_path):
    scale = binning or 1
    for info in of_type(entries, CameraInfo):
        info.width, info.height, info.binning_x, info.binning_y = 1504 * scale, 960 * scale, binning, binning
        info.roi = RegionOfInterest(x_offset=300, y_offset=100, width=752 * scale, height=480 * scale)
        to_sensor = np.array([[scale, 0, 300 + (scale - 1) / 2], [0, scale, 100 + (scale - 1) / 2], [0, 0, 1]])
        info.K, info.P = ((to_sensor @ np.reshape(values, (3, -1))).ravel() for values in (info.K, info.P))
    assert "scaled" not in run(entries, tmp_path)
    for key in ("fx", "fy", "cx", "cy"):
        assert rig_of(tmp_path / "out")["right"][key] == pytest.approx(rig_of(clean)["right"][key], abs=0.01)


def rectify(entries):
    maps = [cv2.initUndistortRectifyMap(np.reshape(info.K, (3, 3)), np.array(info.D), np.reshape(info.R, (3, 3)),
                                        np.reshape(info.P, (3, 4)), (752, 480), cv2.CV_32FC1)
            for info in of_type(entries, CameraInfo)]
    change_images(entries, lambda pixels, eye: cv2.remap(pixels, *maps[eye], cv2.INTER_LINEAR))


def test_rectified_images_on_a_raw_topic_are_found_out(entries, clean, tmp_path):
    rectify(entries)
    assert "fit the calibration's rectified pair" in run(entries, tmp_path)
    assert rig_of(tmp_path / "out")["left"]["fx"] == pytest.approx(400, rel=0.01)
    assert error_m(tmp_path / "out", EUROC) < 1.5 * error_m(clean, EUROC)
    only_raw = track(tmp_path / "run.bag", tmp_path / "out", "--calib", public("calibration/orbslam/orb3/EuRoC.yaml"))
    assert only_raw.returncode == 2 and "fit a rectified pair better" in only_raw.stderr


def test_raw_images_on_a_rectified_topic_are_found_out(entries, clean, tmp_path):
    assert "calibration's raw pair" in run([(topic.replace("_raw", "_rect"), m) for topic, m in entries], tmp_path)
    assert score(tmp_path / "out", clean / "trajectory.tum") < 1e-5


def test_a_projection_alone_is_a_calibration_and_grey_is_preferred_to_colour(entries, clean, tmp_path):
    rectify(entries)
    for info in of_type(entries, CameraInfo):
        info.K, info.R, info.D, info.distortion_model = [0] * 9, [0] * 9, [], ""
    colour = [("/color" + topic, message) for topic, message in entries if "image" in topic]
    assert "bag (/cam0/" in run(entries + colour, tmp_path)
    assert rig_of(tmp_path / "out")["left"]["fx"] == pytest.approx(400, rel=0.01)
    assert error_m(tmp_path / "out", EUROC) < 0.005


def test_eyes_stamped_a_steady_time_apart_are_paired(entries, clean, tmp_path):
    for topic, message in entries:
        if topic.startswith("/cam1/image"):
            message.header = header(message.header.stamp.to_nsec() + 2_000_000, "cam1")
    assert "a steady +2.0 ms" in run(entries, tmp_path)
    assert path_of(tmp_path / "out") == path_of(clean)


def expect_little_lost(file, pages, folder, least_frames):
    whole = file.read_bytes()
    for page in pages:
        (spoilt := io.BytesIO(whole)).seek(4096 * page)
        spoilt.write(bytes(4096))
        file.write_bytes(spoilt.getvalue())
        done = track(file, folder / "out")
        assert done.returncode == 0 and "damaged" in done.stderr, (page, done.stderr)
        assert summary(folder / "out")["frames"] >= least_frames, page


def with_every_frames_info(entries):
    """As drivers send them."""
    infos = dict(entry for entry in entries if "info" in entry[0])
    repeated = []
    for topic, message in entries:
        repeated += [(topic, message)] + [entry for entry in infos.items() if entry[0][:10] == topic[:5] + "/came"]
    return repeated


@pytest.mark.parametrize("compression", ["none", "lz4", "bz2"])
def test_a_bad_page_in_a_bags_first_chunk_costs_only_that_chunk(entries, compression, tmp_path):
    bag = write_bag(tmp_path / "run.bag", with_every_frames_info(entries), compression)
    expect_little_lost(bag, [0, 1, 2, 9] if compression == "lz4" else [1], tmp_path, FRAMES - 15)


def test_so_does_one_in_an_mcap_file(entries, tmp_path):
    mcap_tool("write", tmp_path / "run.mcap", lines=as_json(with_every_frames_info(entries)))
    expect_little_lost(tmp_path / "run.mcap", [0, 9], tmp_path, FRAMES - 20)


def test_so_does_one_in_a_black_box_that_was_never_finished(tmp_path):
    box = tmp_path / "run.mcap"
    subprocess.run(daemon(tmp_path, "--source", public("sequences/euroc_v101_rest"), "--record", box), check=True)
    box.write_bytes(box.read_bytes()[:-9000])
    expect_little_lost(box, [0, 1, 9, 60], tmp_path, summary(tmp_path / "live")["frames"] - 8)


def test_a_database_that_is_damaged_and_cut_short_gives_the_rest(entries, tmp_path):
    file = write_database(tmp_path / "run.db3", entries)
    database = sqlite3.connect(file)
    leaves = database.execute("SELECT pageno FROM dbstat WHERE name = 'messages' AND pagetype = 'leaf'").fetchall()
    database.close()
    file.write_bytes(file.read_bytes()[:file.stat().st_size * 3 // 4])
    expect_little_lost(file, [leaves[9][0] - 1], tmp_path, FRAMES * 3 // 4 - 4)
