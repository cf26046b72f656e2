"""The example of cairn::slam, built outside the checkout."""
import subprocess
from pathlib import Path

import numpy as np

from runs import BIN, cairn, public


def test_the_installed_example_gives_the_poses_of_cairn_run(tmp_path):
    recording, prefix = public("sequences") / "euroc_mh01", tmp_path / "prefix"
    for command in (["--install", BIN.parent, "--prefix", prefix, "--component", "operator"],
                    ["-S", prefix / "share/doc/cairn/examples/slam", "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}",
                     "-DCMAKE_DISABLE_FIND_PACKAGE_Protobuf=ON"],
                    ["--build", tmp_path]):
        subprocess.run(["cmake", *command], check=True)
    example = subprocess.run([tmp_path / "track_folder", recording], capture_output=True, text=True, check=True)
    assert cairn("run", recording, "--out", tmp_path / "mission").returncode == 0
    assert np.array_equal(np.loadtxt(example.stdout.splitlines()), np.loadtxt(tmp_path / "mission/trajectory.tum"))

    assert cairn("export", tmp_path / "mission", "--format", "ply", "--out", tmp_path / "map.ply").returncode == 0
    exported = int((tmp_path / "map.ply").read_bytes().split(b"element vertex ")[1].split()[0])
    assert abs(int(example.stderr.split()[-2]) / exported - 1) < 0.05


def test_a_checkout_can_be_a_subdirectory(tmp_path):
    """Only configured, since compiling it all again takes minutes."""
    command = ["cmake", "-S", "tools/library/example", "-B", tmp_path, f"-DCAIRN_SOURCE={Path.cwd()}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
