import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import cairn
import numpy as np
import pytest
from cairn.v1.map_pb2 import FOOTING_DRIVABLE

from programs import PATIENCE_S, ROOT, Site, cli, eventually


@pytest.fixture(scope="module")
def mapped():
    """A daemon that has driven some metres of the arena, and goes on."""
    with tempfile.TemporaryDirectory(prefix="cairn-test-") as folder:
        site = Site(Path(folder))
        try:
            site.daemon("sim.feature_level=false", "map.cpu_share=1")
            with cairn.Follower(site.control, ["map"]) as follower:
                eventually(lambda: follower.receive(1) and sum(
                    np.sum(cairn.unpack(tile.grid).footing == FOOTING_DRIVABLE)
                    for tile in follower.tiles.values()) > 1500)
            yield site
        finally:
            site.close()


def stored(site):
    return [[float(word) for word in line.split()] for line in (site.mission / "live.tum").read_text().split("\n")[:-1]]


def test_a_plain_script_reads_poses_and_the_map(mapped):
    messages = mapped.folder / "messages"
    messages.mkdir()
    subprocess.run(["protoc", "-I", ROOT / "proto", f"--python_out={messages}", *ROOT.glob("proto/cairn/v1/*.proto")],
                   check=True)
    found = json.loads(subprocess.check_output(
        [sys.executable, Path(__file__).with_name("plain_client.py"), mapped.publish, mapped.control],
        env={"PYTHONPATH": str(messages)}, timeout=PATIENCE_S))
    eventually(lambda: len(stored(mapped)) > max(map(int, found["poses"])))
    assert len(found["poses"]) == 5
    for sequence, x in found["poses"].items():
        assert x == pytest.approx(stored(mapped)[int(sequence)][1], abs=1e-8)
    # The lane is clear, so the robot soon drives over ground that was called drivable.
    assert len(found["drivable"]) > 1000
    x, y = eventually(lambda: next((row[1:3] for row in stored(mapped) if row[1] > 2), None))
    assert min(math.dist((x, y), cell) for cell in found["drivable"]) < 0.3


def test_a_client_that_comes_back_is_given_only_the_tiles_that_it_lacks(mapped):
    control = cairn.Control(mapped.control, timeout_s=PATIENCE_S)
    tiles = control.snapshot(["map"]).map
    versions = [tile.version for tile in tiles]
    assert len(versions) > 1 and versions == sorted(versions)
    assert all(tile.version > versions[-1] for tile in control.snapshot(["map"], after=tiles[-1]).map)
    tiles[-1].header.instance ^= 1  # As if it were from before a restart.
    assert len(control.snapshot(["map"], after=tiles[-1]).map) >= len(tiles)
    lines = [json.loads(line) for line in cli("ctl", "snapshot", "--connect", mapped.control).splitlines()]
    assert {"pose", "status", "markers"} <= {line["topic"] for line in lines}
    assert sum(line["topic"] == "map" for line in lines) >= len(tiles)


def test_a_click_on_the_floor_in_a_picture_gives_a_marker_on_the_floor(mapped):
    control = cairn.Control(mapped.control, timeout_s=PATIENCE_S)
    with cairn.Subscriber(mapped.publish, ["image"]) as subscriber:
        picture = subscriber.receive(PATIENCE_S)
    assert (picture.width, picture.height, picture.jpeg[:2]) == (320, 240, b"\xff\xd8")
    assert len(picture.features) > 100 and max(picture.features[1::2]) < 240

    def click(x, y):
        point = cairn.v1.control_pb2.ImagePoint(capture_time_ns=picture.header.capture_time_ns, x=x, y=y)
        return control.mark("note", point).position
    marker = click(160, 225)
    time_s = picture.header.capture_time_ns / 1e9
    robot = eventually(lambda: next((row[1:4] for row in stored(mapped) if abs(row[0] - time_s) < 1e-3), None))
    assert 0.2 < math.dist(robot, (marker.x, marker.y, marker.z)) < 1.5
    assert -0.4 < marker.z - robot[2] < 0.2  # A ramp may begin there.
    for x in (320, math.nan):
        with pytest.raises(cairn.Refused, match="outside the picture"):
            click(x, 0)
