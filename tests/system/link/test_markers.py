import csv
import json
import sqlite3
import subprocess

import cairn
import pytest
from cairn.v1 import control_pb2 as wire

from programs import BIN, PATIENCE_S, cli, eventually


def at(x, y=0.0, z=0.0, map_id=0):
    return wire.MapPoint(map_id=map_id, position={"x": x, "y": y, "z": z})


def ready_control(site):
    control = cairn.Control(site.control, timeout_s=PATIENCE_S)
    eventually(lambda: control.status().nodes > 0)
    return control


def labels(control):
    return [marker.label for marker in control.snapshot(["markers"]).markers.markers]


def test_a_marker_outlives_a_kill_right_after_its_reply_and_a_repeat_makes_no_second(site):
    daemon = site.daemon()
    control = ready_control(site)
    first = control.mark("victim", at(2, 1), "first", marker_id="a")
    daemon.kill()
    with sqlite3.connect(site.mission / "mission.db") as database:
        assert database.execute("SELECT number, id, kind, label FROM markers").fetchall() == [(1, "a", 1, "first")]
    site.daemon()
    gone_picture = wire.ImagePoint(capture_time_ns=1)
    for place in (at(5, 5), gone_picture):
        again = control.mark("hazard", place, "again", marker_id="a")
        assert (again.number, again.label, again.kind) == (1, "first", first.kind)
        assert again.position.x == pytest.approx(2, abs=0.05)
        assert len(again.covariance) == 9 and 0 < again.covariance[8] < 1
    control.unmark("a")
    control.unmark("a")
    control.mark("victim", at(2, 1), "late repeat", marker_id="a")
    assert control.mark("note", at(0), "second").number == 2
    eventually(lambda: labels(control) == ["second"])


def test_every_operator_sees_a_marker_that_ctl_places_changes_and_removes(site):
    site.daemon()
    ready_control(site)
    with cairn.Subscriber(site.publish, ["markers"]) as subscriber, cairn.Follower(site.control, ["markers"]) as other:
        def both_see(expected):
            eventually(lambda: [m.label for m in subscriber.receive(PATIENCE_S).markers] == expected)
            eventually(lambda: [m.label for m in other.receive(PATIENCE_S).message.markers] == expected)

        def ctl(*words, code=0):
            return cli("ctl", *words, "--connect", site.control, "--timeout", PATIENCE_S, code=code)

        assert "hazard 1 in map 0 at -1.00 2.50" in ctl("mark", "hazard", "--at", "-1,2.5,0.25", "--label", "gås")
        both_see(["gås"])
        ctl("relabel", 1, "--label", "water")
        both_see(["water"])
        assert json.loads(ctl("markers", "--json"))["kind"] == "MARKER_KIND_HAZARD"
        ctl("unmark", 1)
        both_see([])
        assert "there is no marker 1" in ctl("unmark", 1, code=2)
        assert "three numbers" in ctl("mark", "note", "--at", "1,2", code=2)


def test_markers_far_outside_a_fine_map_are_named_and_stop_no_raster(site):
    daemon = site.daemon("map.cell_m=0.02", "sim.feature_level=false")
    control = ready_control(site)
    eventually(lambda: control.snapshot(["map"]).map)
    for x, y in ((0, 0), (99, 0), (-99, 0), (0, 99), (0, -99)):
        control.mark("victim", at(x, y), "far")
    daemon.stop()
    for form, name in (("png", "map.png"), ("geotiff", "map.tif"), ("ros-map", "map.yaml")):
        told = subprocess.run([BIN / "cairn", "export", site.mission, "--format", form, "--out", site.folder / name],
                              capture_output=True, text=True, check=True).stderr
        assert "markers 2, 3, 4, 5 are left off" in told and (site.folder / name).stat().st_size < 2**21


def test_labels_stay_text_in_the_table(site):
    daemon = site.daemon()
    control = ready_control(site)
    texts = {"=1+1": "'=1+1", " @SUM(A1)": "' @SUM(A1)", "a;-2": "a;'-2", 'said "help", twice': 'said "help", twice',
             "<script>alert(1)</script>": "<script>alert(1)</script>", "'); DROP TABLE markers; --": None}
    for text in texts:
        control.mark("victim", at(3, -1, 0.5), text)
    daemon.stop()
    cli("export", site.mission, "--format", "csv", "--out", site.folder / "markers.csv")
    with open(site.folder / "markers.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["label"] for row in rows] == [text or "'); DROP TABLE markers;' --" for text in texts.values()]
    assert [float(rows[0][name]) for name in ("x_m", "y_m", "z_m")] == pytest.approx([3, -1, 0.5], abs=0.05)


def test_a_bad_marker_is_refused_with_its_cause(site):
    site.daemon()
    control = ready_control(site)
    for cause, arguments in {
            "over 200 characters": (at(0), "é" * 201), "control character": (at(0), "a\nb"),
            "no map 7": (at(0, map_id=7),),
            "not a number": (at(float("nan")),), "over 100 m": (at(1e300),), "id must be": (at(0), "", "a b"),
            "no longer has that picture": (wire.ImagePoint(capture_time_ns=5),)}.items():
        with pytest.raises(cairn.Refused, match=cause) as refusal:
            control.mark("note", *arguments)
        assert refusal.value.outcome == wire.OUTCOME_INVALID
    with pytest.raises(cairn.Refused, match="kind must be"):
        control.ask(wire.Request(put_marker={"id": "a", "in_map": at(0)}))
    assert control.mark("note", at(0)).number == 1


def test_a_marker_that_the_disk_refuses_is_not_acknowledged_and_does_not_turn_up_later(site):
    daemon = site.daemon()
    control = ready_control(site)

    def limit_files(size):
        subprocess.run(["prlimit", "--pid", str(daemon.process.pid), f"--fsize={size}:unlimited"], check=True)
    limit_files(0)
    with pytest.raises(cairn.Refused, match="cannot write") as refusal:
        control.mark("victim", at(1), "lost")
    assert refusal.value.outcome == wire.OUTCOME_UNAVAILABLE
    limit_files("unlimited")
    control.mark("victim", at(1), "kept")
    daemon.stop()
    with sqlite3.connect(site.mission / "mission.db") as database:
        assert database.execute("SELECT label FROM markers").fetchall() == [("kept",)]


def test_a_new_mission_begins_once_however_often_it_is_asked_for(site):
    daemon = site.daemon()
    control = ready_control(site)
    control.mark("victim", at(1), "old")
    old = control.status().header.mission_id
    new = cli("ctl", "new-mission", "--connect", site.control, "--timeout", PATIENCE_S).strip()
    assert new != old
    assert control.new_mission(old) == new
    eventually(lambda: control.snapshot(["markers"]).markers.header.mission_id == new)
    assert labels(control) == []
    with pytest.raises(cairn.Refused, match="no longer running"):
        control.ask(wire.Request(mission_id=old, put_marker={"id": "a", "kind": 1, "in_map": at(0)}))
    with pytest.raises(cairn.Refused, match="name the mission"):
        control.new_mission("")
    daemon.stop()
    assert [path.name for path in site.mission.glob("previous-*")] == ["previous-1"]
    kept = json.loads(cli("info", site.mission / "previous-1", "--json"))
    assert (kept["mission_id"], kept["markers"], kept["runs"][0]["ending"]) == (old, 1, "stopped")
    assert json.loads(cli("info", site.mission, "--json"))["mission_id"] == new
