"""What the base keeps, and what a team is given."""
import base64
import csv
import io
import json
import sqlite3
import urllib.request
from html.parser import HTMLParser

import cairn
import numpy as np
import pytest
from cairn.v1.control_pb2 import ImagePoint, MapPoint, Request
from PIL import Image

from programs import BIN, cli, eventually

LABEL = '=1+1 </h2><script>alert("ж")</script> & \'x\''


class Report(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href") and not value.startswith("#")]

    def handle_data(self, data):
        self.text += data

    @property
    def photos(self):
        return [Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2]))) for source in self.sources
                if source.startswith("data:image/jpeg")]


class Console:
    def __init__(self, site, *words):
        self.program = site.start(BIN / "cairn", "console", "--port", 0, *words)
        self.address = self.program.says(r"(http://\S+)/")

    def get(self, path):
        with urllib.request.urlopen(f"{self.address}/api/{path}") as response:
            return response.headers.get("Content-Disposition", ""), response.read()

    def updates(self, robot=0):
        return json.loads(self.get(f"updates?robot={robot}")[1])

    def newest(self, topic):
        return next((message for message in self.updates()["messages"] if message["topic"] == topic), None)

    def ask(self, request):
        post = urllib.request.Request(f"{self.address}/api/request", json.dumps(request).encode(),
                                      {"Origin": self.address})
        with urllib.request.urlopen(post) as response:
            return json.load(response)

    def cells(self):
        return int(np.isfinite(np.asarray(Image.open(io.BytesIO(self.get("export?format=dem")[1])))).sum())


def exported(site, folder, kind, *flags):
    cli("export", folder, "--format", kind, "--out", site.folder / "file", *flags)
    return (site.folder / "file").read_text(encoding="utf-8")


def test_a_robot_that_never_comes_back_has_delivered(site):
    relay_control = f"ipc://{site.folder}/relay"
    bases = [[BIN / "cairn", "relay", "--connect", site.control, "--control", relay_control,
              "--keep", site.folder / "r"],
             ["--connect", relay_control, "--keep", site.folder / "c"]]
    daemon = site.daemon("sim.feature_level=false")
    relay, console = site.start(*bases[0]), Console(site, *bases[1])
    eventually(lambda: console.newest("map") and console.cells() > 8000)

    def mark():
        point = {"capture_time_ns": console.newest("image")["header"]["capture_time_ns"], "x": 160, "y": 200}
        put = {"id": "a", "kind": "MARKER_KIND_VICTIM", "label": LABEL, "in_image": point}
        return console.ask({"put_marker": put})["outcome"] == "OUTCOME_OK"
    eventually(mark)
    daemon.kill()
    eventually(lambda: console.updates()["silence_s"] > 6)
    cells = console.cells()
    relay.kill()
    console.program.kill()

    def check(text):
        report = Report(text)
        assert f"Victim 1 {LABEL}" in report.text and "m from the entrance" in report.text
        assert "script" not in report.tags and all(source.startswith("data:") for source in report.sources)
        assert len(report.photos) == 1 and report.photos[0].width >= 320
        return report.text
    for folder in ("r", "c/latest"):
        assert "PARTIAL: the robot was last heard" in check(exported(site, site.folder / folder, "report"))
    assert "PARTIAL" not in check(exported(site, site.mission, "report"))

    site.start(*bases[0])
    for words in (bases[1], ["--connect", relay_control, "--keep", site.folder / "fresh"], [site.folder / "c"]):
        console = Console(site, *words)
        eventually(lambda: console.newest("markers") and console.newest("map") and console.cells() == cells)
        name, table = console.get("export?format=csv")
        assert next(csv.DictReader(io.StringIO(table.decode())))["label"] == "'" + LABEL
        assert "_PARTIAL_" in name and console.newest("status")["header"]["mission_id"] in name
        assert json.loads(console.get("export?format=geojson")[1])["features"][0]["properties"]["label"] == LABEL


def test_a_restart_takes_nothing_from_the_map(site):
    daemon = site.daemon("sim.feature_level=false", "map.cpu_share=1")
    console = Console(site, "--connect", site.control)
    eventually(lambda: console.newest("map") and console.cells() > 12_000)
    daemon.stop()
    cells = console.cells()
    site.daemon("sim.feature_level=false", "playback.speed=0.2", "map.cpu_share=0.02")
    eventually(lambda: console.newest("status")["header"]["run"] == 1)
    was_partial = False
    while (status := console.newest("status"))["tiles_to_resend"] > 0 or not status["makes_map"]:
        was_partial |= "_PARTIAL_" in console.get("export?format=csv")[0]
        assert console.cells() > 0.9 * cells
    assert was_partial


def test_a_damaged_copy_gives_what_is_sound_and_says_so(site):
    site.daemon()
    console = Console(site, "--connect", site.control, "--keep", site.folder / "c")
    eventually(lambda: console.newest("pose"))
    cli("ctl", "mark", "victim", "--connect", site.control)
    eventually(lambda: console.newest("markers") and console.newest("markers")["markers"])
    console.program.stop()
    with sqlite3.connect(site.folder / "c/latest/1-1/received.db") as database:
        database.execute("UPDATE messages SET content = x'00' WHERE topic = 'pose'")
    database.close()
    console = Console(site, site.folder / "c")
    assert "1 messages" in console.updates()["disk_fault"] and console.newest("markers")["markers"]
    assert "own folder" in cli("export", site.folder / "c", "--format", "ply", "--out", site.folder / "x", code=2)


def test_every_marker_gets_a_picture_and_a_place_on_earth(site):
    daemon = site.daemon("sim.feature_level=false")
    with cairn.Control(site.control) as control:
        eventually(lambda: control.status().keyframes > 3)
        place = MapPoint(map_id=0, position={"x": 30, "y": 40})
        control.mark("hazard", place, marker_id="far")
        control.unmark("far")
        assert [marker.number for marker in eventually(lambda: control.snapshot(["markers"]).markers.removed)] == [1]
        assert control.restore("far").number == 1
        with pytest.raises(cairn.Refused):
            control.ask(Request(put_marker={"id": "b", "kind": 1, "in_image": ImagePoint(capture_time_ns=1)}))
        eventually(lambda: Report(exported(site, site.mission, "report")).photos)
    daemon.stop()
    # Facing east, 30 m ahead and 40 m to the left. At 60 degrees, a degree is 55,800 m wide and 111,412 m long.
    feature = json.loads(exported(site, site.mission, "geojson", "--start-at", "60, 10, 90"))["features"][0]
    east_north_m = (np.array(feature["geometry"]["coordinates"]) - [10, 60]) * [55_800, 111_412]
    assert east_north_m == pytest.approx([30, 40], abs=0.05)
    for text in ("60,10", "95,10,0", "60;10;0", "nan,0,0", "60,5,10,5,0"):
        assert "not a latitude" in cli("export", site.mission, "--format", "report", "--start-at", text, "--out",
                                       site.folder / "x", code=2)


def test_one_relay_serves_several_robots(site):
    controls = [f"ipc://{site.folder}/{name}" for name in ("alpha", "beta")]
    daemons = [site.start(BIN / "cairnd", "--source", "sim", "--state-dir", site.folder / f"{name}.m",
                          "--control", control, "--publish", control + ".out", "--set", f"robot.name={name}",
                          "--set", "sim.feature_level=true")
               for name, control in zip(("alpha", "beta"), controls)]
    site.start(BIN / "cairn", "relay", "--connect", controls[0], "--connect", controls[1], "--control", site.control)
    console = Console(site, "--connect", site.control)
    eventually(lambda: console.updates()["robots"] == 2 and console.updates(1)["name"] == "beta")
    eventually(lambda: console.newest("trajectory") and console.updates()["name"] == "alpha")
    cli("ctl", "mark", "victim", "--label", "a", "--robot", "alpha", "--connect", site.control)
    eventually(lambda: b",victim," in console.get("export?format=csv")[1])
    daemons[0].kill()
    with cairn.Follower(site.control, ["trajectory"], robot="beta") as follower:
        assert follower.receive().message.segments
    cli("ctl", "mark", "hazard", "--label", "b", "--robot", 2, "--connect", site.control)
    assert "no robot here" in cli("status", "--robot", "gamma", "--connect", site.control, code=2)

    def rows():
        return [(row["robot"], row["label"], row["map"])
                for row in csv.DictReader(io.StringIO(console.get("export?format=csv")[1].decode()))]
    eventually(lambda: rows() == [("alpha", "a", "0"), ("beta", "b", "1000")])
