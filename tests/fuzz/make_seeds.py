"""Writes small sound inputs for each fuzz target to start from.  usage: make_seeds.py CAIRN FOLDER"""
import io
import os
import sqlite3
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

TESTS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(TESTS / "system/inputs"))
import ros_bags  # noqa: E402
import test_layouts  # noqa: E402


def images():
    noise = np.random.default_rng(1).integers(0, 255, (6, 8, 4), np.uint8)
    for pixels in (noise, noise[..., :3], noise[..., 0], noise[..., 0].astype(np.uint16) * 4):
        for form in ("PNG", "JPEG", "PPM"):
            try:
                Image.fromarray(pixels).save(file := io.BytesIO(), form)
                yield file.getvalue()
            except OSError:
                continue  # That format has no such pixels.
    yield b"P2 2 2 1023 1 2 3 1000"


def unchunked(mcap):
    """The same messages with no compression or checksum for a mutation to break."""
    at, plain = 8, mcap[:8]
    while mcap[at] != 0x0F:
        size = 9 + struct.unpack_from("<Q", mcap, at + 1)[0]
        record = mcap[at:at + size]
        plain += subprocess.check_output(["zstd", "-d"], input=record[53:]) if record[0] == 6 else record
        at += size
    return plain


def bags(recording, scratch):
    yield (black_box := (TESTS / "drivers/recordings/black_box_format_1.mcap").read_bytes())
    yield unchunked(black_box)
    entries = ros_bags.messages(recording / "mav0", True)[:30]
    for _, message in entries:
        if message._type == "sensor_msgs/Image":
            message.width, message.height, message.step, message.data = 16, 12, 48, message.data[:576]
    for compression in ("none", "lz4", "bz2"):
        yield ros_bags.write_bag(scratch / "seed.bag", entries, compression).read_bytes()
    for packs_messages in (False, True):
        yield (data := ros_bags.write_database(scratch / f"{packs_messages}.db3", entries, packs_messages).read_bytes())
    yield subprocess.check_output(["zstd"], input=data)


def videos(scratch):
    for name, codec in (("a.mp4", "libx264"), ("b.mkv", "libx264"), ("c.avi", "libx264"), ("d.avi", "mjpeg")):
        subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc=size=64x24", "-frames:v", "6", "-c:v",
                        codec, scratch / name], check=True)
        yield (scratch / name).read_bytes()


def calibrations(cairn, recording):
    files = [recording / f"mav0/{name}/sensor.yaml" for name in ("cam0", "cam1", "imu0", "wheel0")]
    yield b"\f".join(file.read_bytes() for file in files[:2])
    yield subprocess.check_output([cairn, "calib", "convert", *files])
    yield (b"<opencv_storage><M1>400 0 320 0 400 240 0 0 1</M1><M2>400 0 320 0 400 240 0 0 1</M2><D1>0 0 0 0 0</D1>"
           b"<D2>0 0 0 0 0</D2><R>0 0 0</R><T><data>-.1 0 0</data></T></opencv_storage>")
    yield from (text(recording / "mav0").encode() for text in (test_layouts.boofcv_text, test_layouts.zed_text))
    for folder in Path(os.environ.get("CAIRN_DATA", "../shared/data")).glob("calibration/*/*"):
        texts = [file.read_bytes() for file in sorted(folder.iterdir())]
        yield from [*texts, b"\f".join(texts[:2])]


def tables(recording, mission):
    for file in [*recording.glob("mav0/*/data.csv"), mission / "odometry.tum", mission / "odometry_covariance.txt"]:
        yield b"".join(file.read_bytes().splitlines(True)[:4])
    yield b",%time,field.linear.x,field.angular.z\n0,1,0.5,0\n1,20000000,0.5,0\n2,4\0\0\0"
    yield from [b"0,1.pgm\n100000000,2.pgm\n", b"2011-09-26 13:04:32.35\n", "t;v;w\r\n1;0,5;0\r\n".encode("utf-16")]


def mission_records(mission):
    database = sqlite3.connect(mission / "mission.db")
    for table, in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
        for row in database.execute(f'SELECT * FROM "{table}" LIMIT 2'):
            yield from (value for value in row if isinstance(value, bytes))


def main(cairn, out):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        recording, mission = scratch / "recording", scratch / "mission"
        subprocess.run([cairn, "sim", "dust", "--duration", "1", "--out", recording], check=True)
        subprocess.run([cairn, "run", recording, "--out", mission], check=True)
        settings = [(TESTS.parent / "deploy/cairnd.yaml").read_bytes(), b"le:s12/16X3>>4", b"source=[a, b]",
                    b"Title\nwork:\n\tfeatures: 9\ncamera.position_m: [0,1; 2; 3]\n"]
        for target, seeds in {"bags": bags(recording, scratch), "calibration": calibrations(cairn, recording),
                              "images": images(), "mission_records": mission_records(mission), "settings": settings,
                              "tables": tables(recording, mission), "videos": videos(scratch)}.items():
            (out / target).mkdir(parents=True, exist_ok=True)
            for number, seed in enumerate(seeds):
                (out / target / f"seed-{number}").write_bytes(seed)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
