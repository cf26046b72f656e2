"""Poses and IMU logs as rostopic and pandas write them."""
import json
import subprocess

import pandas
import pytest
from geometry_msgs.msg import Point, Quaternion
from nav_msgs.msg import Odometry
from rosbag import Bag

from ros_bags import header, messages, rows_of
from runs import cairn, copy_of, public, rewrite, track

EUROC = "euroc_mh01"
TUM = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]


@pytest.fixture
def truth():
    return public("sequences") / EUROC / "truth.tum"


def rostopic_csv(folder, entries):
    with Bag(str(folder / "run.bag"), "w") as bag:
        for message in entries:
            bag.write("/topic", message, header(message.header.stamp.to_nsec() + 30_000_000, "").stamp)
    return subprocess.check_output(["rostopic", "echo", "-p", "-b", folder / "run.bag", "/topic"], text=True)


def expect_the_truth(file, truth):
    done = cairn("eval", file, truth, "--align", "none", "--json")
    assert done.returncode == 0 and "header" not in done.stderr, done.stderr
    scored = json.loads(done.stdout)
    assert scored["ate_rmse_m"] < 1e-6 and scored["ate_rmse_deg"] < 1e-3


@pytest.mark.parametrize("name", ["poses_pandas", "poses_rostopic", "poses_w_first"])
def test_the_public_samples(name, truth):
    expect_the_truth(public("odd") / f"{name}.csv", truth)


def test_odometry_from_rostopic_has_the_stamps_of_its_headers(truth, tmp_path):
    entries = []
    for stamp, *values in pandas.read_csv(truth, sep=" ", comment="#", names=TUM, dtype={"timestamp": str}).values:
        entries.append(odometry := Odometry(header=header(stamp.replace(".", ""), "map")))
        odometry.pose.pose.position, odometry.pose.pose.orientation = Point(*values[:3]), Quaternion(*values[3:])
    (tmp_path / "poses.csv").write_text(rostopic_csv(tmp_path, entries))
    expect_the_truth(tmp_path / "poses.csv", truth)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_pandas_index_is_no_column(truth, separator, tmp_path):
    poses = pandas.read_csv(truth, sep=" ", comment="#", names=TUM, dtype=str)
    poses[TUM[::-1]].to_csv(tmp_path / "poses.csv", sep=separator)
    expect_the_truth(tmp_path / "poses.csv", truth)


def test_logs_from_both_tools_give_the_same_path_as_eurocs(tmp_path):
    copy = copy_of(EUROC, tmp_path)
    for camera in ("cam0", "cam1"):
        rewrite(copy / "mav0" / camera / "data.csv", lambda text: "".join(text.splitlines(True)[:41]))
    assert track(copy, tmp_path / "clean").returncode == 0
    samples = [message for topic, message in messages(copy / "mav0", False) if topic == "/imu0"]
    rewrite(copy / "mav0/imu0/data.csv", lambda _: rostopic_csv(tmp_path, samples) + "1403636" + "\0" * 3000)
    images = pandas.DataFrame(rows_of(copy / "mav0/cam0/data.csv"), columns=["#timestamp [ns]", "filename"])
    rewrite(copy / "mav0/cam0/data.csv", lambda _: images.to_csv())
    done = track(copy, tmp_path / "odd")
    assert "ends in zeros" in done.stderr and "cut short" in done.stderr, done.stderr
    assert (tmp_path / "odd/trajectory.tum").read_text() == (tmp_path / "clean/trajectory.tum").read_text()
