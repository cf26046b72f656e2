"""Prints the CPU time and memory of each reader for a usual input and for ten times that.  usage: readers.py BIN_DIR"""
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import zstandard
from sensor_msgs.msg import Image, Imu

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system/inputs"))
from ros_bags import as_json, header, mcap_tool, write_bag, write_database  # noqa: E402

FRAMES = 1200
STEP_NS = 50_000_000
RIG = "P0: 70 0 32 0 0 70 32 0 0 0 1 0\nP1: 70 0 32 -7 0 70 32 0 0 0 1 0\n"


def entries(frames):
    found = []
    for stamp in range(STEP_NS, STEP_NS * (frames + 1), STEP_NS):
        found += [(eye, Image(header(stamp, eye), 64, 64, "mono8", 0, 64, os.urandom(2048) + bytes([99]) * 2048))
                  for eye in ("/left", "/right")]
        found += [("/imu", Imu(header=header(stamp + part * STEP_NS // 2, "imu"))) for part in (0, 1)]
    return found


def recordings(folder, frames):
    messages = entries(frames)
    yield "ROS 1 bag", write_bag(folder / "run.bag", messages, "lz4")
    mcap_tool("write", folder / "run.mcap", lines=as_json(messages))
    yield "MCAP", folder / "run.mcap"
    yield "db3", (database := write_database(folder / "run.db3", messages))
    (packed := folder / "run.db3.zstd").write_bytes(zstandard.compress(database.read_bytes()))
    yield "db3, compressed", packed
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc=size=128x64", "-frames:v", str(frames),
                    "-pix_fmt", "yuv420p", folder / "run.mp4"], check=True)
    yield "video", folder / "run.mp4"
    for eye in ("image_0", "image_1"):
        (folder / "frames" / eye).mkdir(parents=True)
        for number in range(frames):
            (folder / f"frames/{eye}/frame{number}.pgm").write_bytes(b"P5 64 64 255\n" + os.urandom(4096))
    (folder / "frames/times.txt").write_text("".join(f"{number / 20:e}\n" for number in range(frames)))
    (folder / "frames/imu0").mkdir()
    (folder / "frames/imu0/data.csv").write_text(",%time,gx,gy,gz,ax,ay,az\n" + "".join(
        f"{row},{row * STEP_NS // 50},0.1,0.2,0.3,0.1,0.2,9.8\n" for row in range(50 * frames)))
    yield "images, times and IMU log", folder / "frames"


def commands(folder, frames):
    (folder / "calib.txt").write_text(RIG)
    for name, recording in recordings(folder, frames):
        yield name, ["calib", "check", recording, "--calib", folder / "calib.txt", "--frames", frames]
    rows = "".join(f"{row},{row / 200},{row / 400},{row % 7},0,1,0,0,0\n" for row in range(10 * frames))
    (folder / "poses.csv").write_text(",time,pos_x,pos_y,pos_z,quat_w,quat_x,quat_y,quat_z\n" + rows)
    yield "poses", ["eval", folder / "poses.csv", folder / "poses.csv"]


def cost(cairn, arguments):
    """`time` is small, whereas a child of this process would inherit its peak of memory."""
    done = subprocess.run(["time", "--format", "%U %S %M", cairn, *map(str, arguments)], capture_output=True, text=True)
    # These pictures are no scene, so the check reads them all and then has nothing to measure.
    assert done.returncode == 0 or "could be followed" in done.stderr, done.stderr
    user_s, system_s, memory_kib = map(float, done.stderr.split()[-3:])
    return user_s + system_s, memory_kib / 1024


def main(cairn):
    costs = {}
    for frames in (FRAMES, 10 * FRAMES):
        with tempfile.TemporaryDirectory() as folder:
            for name, arguments in commands(Path(folder), frames):
                costs.setdefault(name, []).append(cost(cairn, arguments))
    for name, ((short_s, short_mib), (long_s, long_mib)) in costs.items():
        print(f"{name:26} {short_s:.2f} to {long_s:.2f} s ({long_s / short_s:.1f} times), "
              f"{short_mib:.0f} to {long_mib:.0f} MiB")


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "cairn")
