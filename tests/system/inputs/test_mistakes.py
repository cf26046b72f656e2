"""A real recording with one mistake in it gives the clean accuracy or the cause by name, and never a wrong path."""
import functools
import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from runs import BIN, cairn, copy_of, daemon, error_m, public, rewrite, summary, track

KITTI = "kitti_06"
EUROC = "euroc_mh01"
both = pytest.mark.parametrize("sequence", [KITTI, pytest.param(EUROC, marks=pytest.mark.slow)])


@functools.cache
def clean_error_m(sequence):
    with tempfile.TemporaryDirectory() as out:
        assert track(public("sequences") / sequence, out).returncode == 0
        assert summary(Path(out))["faults"] == []
        return error_m(Path(out), sequence)


def eyes(copy):
    folders = ["image_0", "image_1"] if (copy / "image_0").is_dir() else ["mav0/cam0/data", "mav0/cam1/data"]
    return [sorted((copy / folder).iterdir()) for folder in folders]


def relink(files, sources):
    for file, source in zip(files, [source.resolve() for source in sources]):
        file.unlink()
        file.symlink_to(source)


def redraw(files, change):
    for file in files:
        image = change(Image.open(file))
        file.unlink()
        image.save(file, "PNG", compress_level=1)


def scale_baseline(copy, factor):
    if (copy / "calib.txt").exists():
        return rewrite(copy / "calib.txt", lambda text: re.sub(
            r"(P1:(?: \S+){3}) (\S+)", lambda found: f"{found[1]} {float(found[2]) * factor}", text))
    matrix = re.compile(r"data: \[(.*?)\]", re.S)
    left, right = (np.array(matrix.search((copy / f"mav0/cam{eye}/sensor.yaml").read_text())[1].split(","), float)
                   for eye in (0, 1))
    right[3:12:4] = left[3:12:4] + factor * (right - left)[3:12:4]
    rewrite(copy / "mav0/cam1/sensor.yaml", lambda text: matrix.sub(f"data: {right.tolist()}", text, 1))


def swap_eyes(copy):
    left, right = eyes(copy)
    relink(left + right, right + left)


def repeat_left(copy):
    left, right = eyes(copy)
    relink(right, left)


def delay_right(copy):
    right = eyes(copy)[1]
    relink(right[1:], right[:-1])


def lower_right(copy, rows=3, start=0):
    redraw(eyes(copy)[1][start:], lambda image: Image.fromarray(np.pad(image, ((rows, 0), (0, 0)), "edge")[:-rows]))


def roll_right_halfway(copy):
    right = eyes(copy)[1]
    redraw(right[len(right) // 2:], lambda image: image.rotate(0.5, Image.BICUBIC))


def delete_image(copy):
    eyes(copy)[1][20].unlink()


def truncate_image(copy):
    file = eyes(copy)[0][20]
    start = file.read_bytes()[:5000]
    file.unlink()
    file.write_bytes(start)


def swap_stamps(copy):
    def swap(text):
        rows = [row.split(",") for row in text.splitlines()]
        rows[20][0], rows[21][0] = rows[21][0], rows[20][0]
        return "".join(",".join(row) + "\n" for row in rows)
    for file in [*copy.glob("times.txt"), *copy.glob("mav0/cam?/data.csv")]:
        rewrite(file, swap)


def use_twelve_bits(copy):
    def deepen(image):
        pixels = np.array(image, np.uint16) * 16
        pixels.flat[::9973] = 65535
        return Image.fromarray(pixels)
    redraw(sum(eyes(copy), []), deepen)


@both
@pytest.mark.parametrize("mistake, notice", [
    (lower_right, "out of line"), (delete_image, "partner"), (truncate_image, "truncated"), (swap_stamps, "swapped"),
    (use_twelve_bits, "12 bits"), (roll_right_halfway, "out of line")])
def test_what_can_be_mended_is_mended_and_told(sequence, mistake, notice, tmp_path):
    copy = copy_of(sequence, tmp_path)
    mistake(copy)
    done = track(copy, tmp_path / "out")
    assert done.returncode == 0, done.stderr
    told = summary(tmp_path / "out")
    assert notice in done.stderr and notice in json.dumps([told["faults"], told["notices"]])
    ratio = error_m(tmp_path / "out", sequence) / clean_error_m(sequence)
    print(f"{ratio:.2f} of the clean error")
    assert ratio < 1.5


@both
@pytest.mark.parametrize("factor, cause", [(1000, "--calib-unit mm"), (-1, "wrong sign")])
def test_a_wrong_baseline_is_refused(sequence, factor, cause, tmp_path):
    copy = copy_of(sequence, tmp_path)
    scale_baseline(copy, factor)
    for done in (track(copy, tmp_path / "out"),
                 subprocess.run(daemon(tmp_path, "--source", copy), capture_output=True, text=True)):
        assert done.returncode == 2 and cause in done.stderr, done.stderr


@both
@pytest.mark.parametrize("mistake, name, cause", [
    (swap_eyes, "eyes_swapped", "swapped"), (repeat_left, "same_image", "same image"),
    (delay_right, "eyes_out_of_step", "one frame late"),
    (functools.partial(lower_right, rows=45), "rows_misaligned", "do not line up")])
def test_what_cannot_be_mended_is_named(sequence, mistake, name, cause, tmp_path):
    copy = copy_of(sequence, tmp_path)
    mistake(copy)
    for done in (track(copy, tmp_path / "out"), cairn("calib", "check", copy)):
        assert done.returncode == 2 and cause in done.stderr, done.stderr
    assert name in [fault["name"] for fault in summary(tmp_path / "out")["faults"]]

    watch = [BIN / "cairn", "watch", "--connect", f"ipc://{tmp_path}/p", "--topic", "status", "--json"]
    with open(tmp_path / "status", "w") as status, subprocess.Popen(watch, stdout=status) as watcher:
        live = subprocess.run(daemon(tmp_path, "--source", copy), capture_output=True, text=True)
        watcher.terminate()
    assert live.returncode == 0 and cause in live.stderr
    assert name in (tmp_path / "status").read_text()


@pytest.mark.slow
def test_an_imu_on_other_axes_is_named(tmp_path):
    copy = copy_of(EUROC, tmp_path)
    rewrite(copy / "mav0/imu0/data.csv", lambda text: "".join(
        ",".join(row.split(",")[column] for column in (0, 2, 3, 1, 5, 6, 4)) + "\n" for row in text.splitlines()[1:]))
    done = track(copy, tmp_path / "out")
    cause = "its axes are not as its mounting"
    assert cause in done.stderr and cause in summary(tmp_path / "out")["sensors"]["imu"]["advice"]
