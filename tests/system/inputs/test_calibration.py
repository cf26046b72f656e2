import json

import pytest
from PIL import Image

from runs import BIN, cairn, error_m, public, track


def test_chessboards_give_the_published_rig(tmp_path):
    rig = tmp_path / "rig.yaml"
    done = cairn("calibrate", public("chessboards"), "--board", "4x6", "--square-mm", 30, "--out", rig)
    assert done.returncode == 0 and "coverage" in done.stdout, done.stderr
    shown = json.loads(cairn("calib", "show", rig, "--json").stdout)
    assert shown["baseline_m"] == pytest.approx(0.12005, rel=0.005)
    assert shown["left"]["fx"] == pytest.approx(524.6, rel=0.005)


def test_a_live_camera_gives_the_same_rig(tmp_path, monkeypatch):
    """Each board is held before a stand-in USB head for 1.5 s."""
    eyes = [[Image.open(file).convert("L") for file in sorted(public("chessboards").rglob(f"{eye}*.jpg"))]
            for eye in ("left", "right")]
    (tmp_path / "frames.raw").write_bytes(b"".join(15 * (a.tobytes() + b.tobytes()) for a, b in zip(*eyes)))
    (tmp_path / "bus.txt").write_text("v4l2 side_by_side yuyv\nwidth {}\nheight {}\n".format(*eyes[0][0].size)
                                      + f"period_ns 100000000\nstored {15 * len(eyes[0])}\nframes 100000\n")
    monkeypatch.setenv("LD_PRELOAD", str(next(BIN.parent.glob("tests/stand_in/libdc1394*.so"))))
    monkeypatch.setenv("CAIRN_STAND_IN", str(tmp_path))
    rig = tmp_path / "rig.yaml"
    done = cairn("calibrate", "v4l2", "--board", "4x6", "--square-mm", 30, "--views", 8, "--out", rig)
    assert done.returncode == 0 and done.stdout.count("coverage") > 8, done.stderr
    assert json.loads(cairn("calib", "show", rig, "--json").stdout)["baseline_m"] == pytest.approx(0.12005, rel=0.01)


def test_counting_squares_for_corners_is_explained(tmp_path):
    done = cairn("calibrate", public("chessboards"), "--board", "5x7", "--square-mm", 30, "--out", tmp_path / "rig")
    assert done.returncode == 2 and "where four squares meet" in done.stderr
    assert not (tmp_path / "rig").exists()


def test_a_converted_kalibr_chain_tracks_as_the_recordings_own_calibration_does(tmp_path):
    files = sorted(public("calibration/kalibr/openvins_euroc_radtan").iterdir())
    assert cairn("calib", "convert", *files, "--out", tmp_path / "rig.yaml").returncode == 0
    recording = public("sequences/euroc_mh01")
    assert track(recording, tmp_path / "own").returncode == 0
    done = track(recording, tmp_path / "given", "--calib", tmp_path / "rig.yaml")
    assert "using the IMU" in done.stderr and "fault" not in done.stdout
    assert error_m(tmp_path / "given", "euroc_mh01") == pytest.approx(error_m(tmp_path / "own", "euroc_mh01"), rel=0.1)


def test_the_check_prints_lines_that_the_config_takes(tmp_path):
    recording = public("sequences/euroc_v101_rest")
    measured = json.loads(cairn("calib", "check", recording, "--json").stdout)
    assert measured["epipolar_median_px"] < 0.3 and 0.01 < measured["sigma_u_px"] < 0.3
    printed = cairn("calib", "check", recording).stdout
    (tmp_path / "config.yaml").write_text(printed[printed.index("#"):])
    assert track(recording, tmp_path / "out", "--config", tmp_path / "config.yaml").returncode == 0
