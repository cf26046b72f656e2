"""`euroc_mh01` as the videos that FFmpeg writes."""
import subprocess
from decimal import Decimal

import pytest

from ros_bags import rows_of
from runs import cairn, daemon, error_m, plain_error_m, public, score, summary, track

EUROC = "euroc_mh01"
H264 = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "18", "-pix_fmt", "yuv420p"]


def root():
    return public("sequences") / EUROC / "mav0"


def encode(file, eyes, *options, frames=330):
    inputs = [word for eye in eyes
              for word in ("-framerate", "20", "-pattern_type", "glob", "-i", root() / f"cam{eye}/data/*.jpg")]
    stacking = ["-filter_complex", "hstack"] if len(eyes) == 2 else []
    subprocess.run(["ffmpeg", "-v", "error", "-y", *inputs, *stacking, "-frames:v", str(frames), *options, file],
                   check=True)
    return file


def play(recording, out):
    return track(recording, out, "--calib", root() / "cam0/sensor.yaml", "--calib", root() / "cam1/sensor.yaml")


@pytest.fixture(scope="module")
def truth_from_zero(tmp_path_factory):
    start = Decimal(rows_of(root() / "cam0/data.csv")[0][0]) / 10**9
    rows = [row.split(" ", 1) for row in (root().parent / "truth.tum").read_text().splitlines() if row[0] != "#"]
    file = tmp_path_factory.mktemp("video") / "truth.tum"
    file.write_text("".join(f"{Decimal(stamp) - start:f} {rest}\n" for stamp, rest in rows))
    return file


def test_a_side_by_side_video_tracks_as_its_images_do(truth_from_zero, tmp_path):
    done = play(encode(tmp_path / "a: drive.mp4", (0, 1), *H264), tmp_path / "out")
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    assert summary(tmp_path / "out")["frames"] == 330
    print(ratio := score(tmp_path / "out", truth_from_zero) / plain_error_m(EUROC, "--no-imu"))
    assert ratio < 1.5


@pytest.mark.slow
def test_a_folder_of_two_may_have_its_times_calibration_and_imu(tmp_path):
    (folder := tmp_path / "drive").mkdir()
    for eye, name in enumerate(("left.mkv", "right.mp4")):
        encode(folder / name, [eye], *H264)
        (folder / f"cam{eye}.yaml").symlink_to(root() / f"cam{eye}/sensor.yaml")
    (folder / "imu0").symlink_to(root() / "imu0")
    (folder / "times.txt").write_text("".join(f"{stamp}\n" for stamp, _ in rows_of(root() / "cam0/data.csv")))
    done = track(folder, tmp_path / "out")
    assert done.returncode == 0 and "using the IMU" in done.stderr and "warning" not in done.stderr, done.stderr
    print(ratio := error_m(tmp_path / "out", EUROC) / plain_error_m(EUROC))
    assert ratio < 1.5


@pytest.mark.parametrize("name, options", [("h264.avi", H264), ("mjpeg.avi", ["-c:v", "mjpeg", "-q:v", "3"]),
                                           ("mpeg4.avi", ["-c:v", "mpeg4", "-q:v", "3", "-bf", "2"]),
                                           ("drive.mkv", H264), ("drive.mp4", [*H264, "-movflags", "faststart"])])
def test_a_video_cut_short_gives_the_frames_that_it_has(name, options, truth_from_zero, tmp_path):
    video = encode(tmp_path / name, (0, 1), *options, frames=40)
    done = play(video, tmp_path / "whole")
    assert "warning" not in done.stderr and summary(tmp_path / "whole")["frames"] == 40
    assert score(tmp_path / "whole", truth_from_zero) < 0.005
    video.write_bytes(video.read_bytes()[:video.stat().st_size * 2 // 3])
    done = play(video, tmp_path / "cut")
    assert done.returncode == 0 and "cut short" in done.stderr, done.stderr
    assert 15 < summary(tmp_path / "cut")["frames"] < 32 and score(tmp_path / "cut", truth_from_zero) < 0.005


@pytest.mark.parametrize("name", ["drive.mkv", "drive.avi"])
def test_a_black_border_is_looked_for_all_along(name, tmp_path):
    """That takes the decoder to the end and back."""
    picture = "testsrc=size=128x32:rate=20,pad=128:64:0:32"
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", picture, "-frames:v", "3000", *H264, tmp_path / name],
                   check=True)
    (tmp_path / "calib.txt").write_text("P0: 70 0 32 0 0 70 32 0 0 0 1 0\nP1: 70 0 32 -7 0 70 32 0 0 0 1 0\n")
    done = track(tmp_path, tmp_path / "out", "--set", "calibration.self_check=false")
    assert "black border" in done.stderr and "skipped" not in done.stderr, done.stderr
    assert summary(tmp_path / "out")["frames"] == 3000


def test_two_of_unequal_length_are_paired_by_their_own_times(truth_from_zero, tmp_path):
    encode(tmp_path / "left.mkv", [0], *H264, frames=50)
    encode(tmp_path / "right.mkv", [1], "-vf", "select='not(between(n,10,11))'", "-fps_mode", "vfr", *H264, frames=38)
    done = play(tmp_path, tmp_path / "out")
    assert done.returncode == 0 and "left video has 50 frames and the right 38" in done.stderr, done.stderr
    assert summary(tmp_path / "out")["frames"] == 38 and score(tmp_path / "out", truth_from_zero) < 0.005


def test_what_cannot_be_played_is_refused_with_its_cause(tmp_path):
    def refusal(recording):
        done = cairn("run", recording, "--out", tmp_path / "out")
        assert done.returncode == 2
        return done.stderr

    video = encode(tmp_path / "drive.mp4", (0, 1), *H264, frames=5)
    assert "--calib" in refusal(video)
    live = subprocess.run(daemon(tmp_path, "--source", video), capture_output=True, text=True)
    assert live.returncode == 2 and "cairn run" in live.stderr
    video.write_bytes(video.read_bytes()[:video.stat().st_size // 2])
    assert "cut short has lost its index" in refusal(video)
    video = encode(tmp_path / "left.avi", [0], *H264, frames=5)
    assert "1 are named left and 0 right" in refusal(tmp_path)
    video.write_bytes(video.read_bytes().replace(b"H264", b"ZZ99"))
    assert "does not know its codec, 'ZZ99'" in refusal(video)
