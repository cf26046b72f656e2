"""Bags that ROS's and Foxglove's own libraries wrote give what the folder gives, and Foxglove's reads the black box."""
import json
import subprocess

import pytest
import zstandard

from ros_bags import as_json, mcap_tool, messages, rows_of, write_bag, write_database
from runs import cairn, daemon, error_m, public, summary, track

EUROC = "euroc_mh01"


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
    mcap_tool("write", tmp_path / "ros2/run_0.mcap", lines=as_json(messages(euroc, is_raw)))
    expect_the_folders_accuracy(tmp_path / "ros2", tmp_path)


@pytest.mark.parametrize("packing", ["file", *(pytest.param(way, marks=pytest.mark.slow) for way in (None, "message"))])
def test_a_ros_2_database_needs_no_flags_and_is_left_as_it_was(euroc, packing, tmp_path):
    (folder := tmp_path / "ros2 100%?").mkdir()
    (folder / "metadata.yaml").touch()
    entries = messages(euroc, False)
    for number, part in ((9, entries[:2000]), (10, entries[2000:])):
        file = write_database(folder / f"run_{number}.db3", part, packing == "message")
        if packing == "file":
            file.with_suffix(".db3.zstd").write_bytes(zstandard.compress(file.read_bytes()))
            file.unlink()
    expect_the_folders_accuracy(folder, tmp_path)
    assert len(list(folder.iterdir())) == 3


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
