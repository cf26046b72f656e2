"""`euroc_mh01` in other tools' layouts, and with their calibration files."""
import json

import cv2
import numpy as np
import pytest
import yaml

from ros_bags import numbers, rows_of
from runs import cairn, copy_of, error_m, plain_error_m, public, summary, track

EUROC = "euroc_mh01"


@pytest.fixture
def root():
    return public("sequences") / EUROC / "mav0"


def left_from_right(root):
    poses = [numbers(root / f"cam{eye}", "data").reshape(4, 4) for eye in (0, 1)]
    return np.linalg.inv(poses[0]) @ poses[1]


def lenses(root):
    for eye in (0, 1):
        values = [numbers(root / f"cam{eye}", key) for key in ("intrinsics", "distortion_coefficients")]
        yield dict(zip("fx fy cx cy k1 k2 p1 p2".split(), np.concatenate(values).tolist()))


def boofcv_text(root):
    pose = left_from_right(root)
    rig = {"model": "stereo_camera",
           "rightToLeft": {"rotation": pose[:3, :3].ravel().tolist(), **dict(zip("xyz", pose[:3, 3].tolist()))}}
    for eye, lens in zip(("left", "right"), lenses(root)):
        terms = {"radial": [lens.pop("k1"), lens.pop("k2")], "t1": lens.pop("p1"), "t2": lens.pop("p2")}
        rig[eye] = {"model": "pinhole_radial_tangential", "radial_tangential": terms,
                    "pinhole": {**lens, "width": 752, "height": 480, "skew": 0.0}}
    return yaml.dump(rig)


def zed_text(root):
    """The VGA size is the middle 672x376 of the images."""
    pose = np.linalg.inv(left_from_right(root))
    text = ""
    for size, (dx, dy) in {"HD": (264, 120), "VGA": (-40, -52)}.items():
        for eye, lens in zip(("LEFT", "RIGHT"), lenses(root)):
            lens.update(cx=lens["cx"] + dx, cy=lens["cy"] + dy)
            text += f"[{eye}_CAM_{size}]\n" + "".join(f"{key}={value}\n" for key, value in lens.items()) + "\n"
    turn = cv2.Rodrigues(pose[:3, :3])[0].ravel()
    stereo = zip(["Baseline", "TY", "TZ", "RX_VGA", "CV_VGA", "RZ_VGA"], [*(-1000 * pose[:3, 3]), *turn])
    return text + "[STEREO]\n" + "".join(f"{key}={value}\n" for key, value in stereo)


def numbered_frames(root, folder, place=lambda source, target: target.symlink_to(source)):
    for eye in (0, 1):
        (folder / f"image_{eye}").mkdir(parents=True)
        for number, (_, name) in enumerate(rows := rows_of(root / f"cam{eye}/data.csv")):
            place(root / f"cam{eye}/data" / name, folder / f"image_{eye}/frame{number:04}.jpg")
    (folder / "times.txt").write_text("".join(f"{stamp}\n" for stamp, _ in rows))
    return folder


def expect_the_plain_accuracy(recording, out, *plain_flags, frames=330):
    done = track(recording, out)
    assert done.returncode == 0 and ("using the IMU" in done.stderr) != bool(plain_flags), done.stderr
    assert summary(out)["frames"] == frames
    print(ratio := error_m(out, EUROC) / plain_error_m(EUROC, *plain_flags))
    assert ratio < 1.5
    return done.stderr


def test_tum_vi_keeps_its_calibration_apart(tmp_path):
    copy = copy_of(EUROC, tmp_path)
    for file in copy.glob("mav0/*/sensor.yaml"):
        file.unlink()
    (copy / "dso").mkdir()
    for name, kalibrs in (("camchain", "kalibr_imucam_chain"), ("imu_config", "kalibr_imu_chain")):
        (copy / f"dso/{name}.yaml").symlink_to(public(f"calibration/kalibr/openvins_euroc_radtan/{kalibrs}.yaml"))
    expect_the_plain_accuracy(copy, tmp_path / "out")


def test_named_frames_with_boofcvs_calibration_and_a_dangling_link(root, tmp_path):
    folder = numbered_frames(root, tmp_path / "frames")
    (folder / "stereo.yaml").write_text(boofcv_text(root))
    (folder / "image_1/frame0200.jpg").unlink()
    (folder / "image_1/frame0200.jpg").symlink_to("gone.jpg")
    assert "link to no file" in expect_the_plain_accuracy(folder, tmp_path / "out", "--no-imu", frames=329)


def test_a_zeds_calibration_is_chosen_by_the_images_size(root, tmp_path):
    def crop(source, target):
        cv2.imwrite(str(target.with_suffix(".pgm")), cv2.imread(str(source), cv2.IMREAD_GRAYSCALE)[52:-52, 40:-40])

    folder = numbered_frames(root, tmp_path / "frames", crop)
    (conf := folder / "SN1010.conf").write_text(zed_text(root))
    expect_the_plain_accuracy(folder, tmp_path / "out", "--no-imu")
    assert "--size chooses another" in cairn("calib", "show", conf).stderr
    shown = json.loads(cairn("calib", "show", conf, "--size", "672x376", "--json").stdout)
    assert shown["baseline_m"] == pytest.approx(np.linalg.norm(left_from_right(root)[:3, 3]))
    assert "is for 1280x720, 672x376" in cairn("calib", "show", conf, "--size", "1920x1080").stderr


@pytest.mark.parametrize("name, unit, baseline_m", [("odd/orbslam3_rectified.yaml", "m", 0.53715),
                                                    ("chessboards/stereo.yaml", "mm", 0.12005)])
def test_the_public_calibrations(name, unit, baseline_m):
    shown = json.loads(cairn("calib", "show", public(name), "--calib-unit", unit, "--json").stdout)
    assert shown["baseline_m"] == pytest.approx(baseline_m, abs=1e-5)


def test_the_imu_is_placed_beside_the_camera_that_is_described(root, tmp_path):
    """ORB-SLAM's settings give the IMU's pose beside the rectified camera."""
    settings = cv2.FileStorage(str(public("calibration/orbslam/orb2/EuRoC.yaml")), cv2.FILE_STORAGE_READ)
    imu_from_raw = numbers(root / "cam0", "data").reshape(4, 4)
    imu_from_rectified = imu_from_raw.copy()
    imu_from_rectified[:3, :3] = imu_from_raw[:3, :3] @ settings.getNode("LEFT.R").mat().T
    text = public("calibration/orbslam/orb2/EuRoC.yaml").read_text()
    (tmp_path / "orb.yaml").write_text(f"{text}\nTbc: {imu_from_rectified.ravel().tolist()}\n")
    for images, expected in (("raw", imu_from_raw), ("rectified", imu_from_rectified)):
        rig = yaml.safe_load(cairn("calib", "convert", tmp_path / "orb.yaml", "--images", images).stdout)
        imu, left = (np.reshape(np.array(rig[name]["T_BS"]["data"], float), (4, 4)) for name in ("imu", "left"))
        assert np.linalg.inv(imu) @ left == pytest.approx(expected, abs=1e-5)


def test_a_rational_fit_has_no_pole_in_the_image(tmp_path):
    done = cairn("calibrate", public("chessboards"), "--board", "4x6", "--square-mm", 30, "--model", "rational",
                 "--out", tmp_path / "rig.yaml")
    assert done.returncode == 0 and "has a pole" in done.stderr, done.stderr
    for eye in ("left", "right"):
        assert len(yaml.safe_load((tmp_path / "rig.yaml").read_text())[eye]["distortion_coefficients"]) == 4


def test_names_cannot_steer_the_terminal(tmp_path):
    name = "a\x1b[2J\u009b\u202e\rb"
    (tmp_path / "config.yaml").write_text(json.dumps({name: 1}))
    recording = tmp_path / name
    printed = [cairn("sim", "dust", "--duration", 1, "--out", recording), track(recording, recording / "out"),
               cairn("info", recording / "out"), cairn("eval", recording / "none", recording / "none"),
               track(recording, tmp_path / "out", "--config", tmp_path / "config.yaml")]
    for done in printed:
        assert "a?[2J???b" in done.stdout + done.stderr and "\x1b" not in done.stdout + done.stderr
