"""The default estimator's error on each real clip. Each bound is about twice what is measured."""
import numpy as np
import pytest

from runs import copy_of, error_m, public, rewrite, summary, track


def tracked(clip, out, *flags):
    done = track(public("sequences") / clip, out, *flags)
    assert done.returncode == 0, done.stderr
    return np.loadtxt(out / "trajectory.tum")[:, 1:4]


@pytest.mark.parametrize("clip, flags, most_m", [
    ("euroc_mh01", [], 0.008), ("euroc_mh01", ["--no-imu"], 0.008),
    ("euroc_v101_rest", [], 0.0012), ("euroc_v101_rest", ["--no-imu"], 0.0012),
    ("kitti_06", [], 0.045), ("kitti_raw_0005", [], 0.35)])
def test_the_error_against_the_truth(tmp_path, clip, flags, most_m):
    positions = tracked(clip, tmp_path, *flags)
    assert error_m(tmp_path, clip) < most_m
    assert summary(tmp_path)["time_in_state_s"]["lost"] == 0
    assert np.ptp(positions, axis=0).max() > 0  # At rest, a frozen pose would keep the bound too.


def test_a_late_levelling_keeps_the_heading_of_a_body_whose_x_points_up(tmp_path):
    def reversed_force(row):
        cells = row.split(",")
        return ",".join(cells[:4] + [str(-float(cell)) for cell in cells[4:]]) + "\n"
    copy = copy_of("euroc_mh01", tmp_path)
    rewrite(copy / "mav0/imu0/data.csv", lambda text: "".join(map(reversed_force, text.splitlines()[1:])))
    assert track(copy, tmp_path / "out").returncode == 0
    assert "opposite sign" in summary(tmp_path / "out")["sensors"]["imu"]["advice"]

    # The turn from the truth's axes to odom's, as a quaternion, at the start and at the end.
    ours, truth = np.loadtxt(tmp_path / "out/odometry.tum"), np.loadtxt(copy / "truth.tum")
    yaws, tilts = [], []
    for time, *_, x, y, z, w in ours[[0, -1]]:
        a, b, c, d = truth[np.abs(truth[:, 0] - time).argmin(), 4:]
        about_z, scalar = z * d - w * c - x * b + y * a, w * d + x * a + y * b + z * c
        yaws.append(2 * np.arctan2(about_z, scalar))
        tilts.append(2 * np.arccos(min(1, np.hypot(about_z, scalar))))
    assert np.degrees(tilts[0]) > 10 and np.degrees(tilts[1]) < 1
    assert np.cos(yaws[1] - yaws[0]) > np.cos(np.radians(2))


def test_the_library_walk_closes_its_figure_of_eight(tmp_path):
    positions = tracked("boofcv_library", tmp_path)
    assert np.linalg.norm(positions[335] - positions[0]) < 0.1
    assert summary(tmp_path)["path_length_m"] == pytest.approx(31, rel=0.1)


def test_the_unrectified_drive_has_its_length(tmp_path):
    tracked("kitti_unrectified", tmp_path)
    assert "rig_knocked" not in [fault["name"] for fault in summary(tmp_path)["faults"]]
    assert summary(tmp_path)["path_length_m"] == pytest.approx(116.8, rel=0.01)
