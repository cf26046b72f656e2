"""The way back, merged missions, a second sortie, and maps that are not joined."""
import csv
import hashlib
import json
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import cairn
import numpy as np
import pytest
from PIL import Image

from programs import BIN, ROOT, cli, eventually
from truth import Truth, drift_m, fit, loops, merged_errors_m, query

DATA = Path(os.environ.get("CAIRN_DATA", ROOT.parent / "shared/data"))
# The second drives towards the first, and the third away from both. The last is somewhere else.
DRIVES = {"out": ["tunnel", "--duration", 20],
          "back": ["tunnel", "--turn-back", 29, "--start", 33.5, "--duration", 21, "--tall-rig"],
          "on": ["tunnel", "--start", 19, "--duration", 14, "--wear", 0.5],
          "other": ["arena", "--duration", 6]}


def log_of(*words):
    done = subprocess.run([BIN / "cairn", *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def markers_of(mission, scratch):
    cli("export", mission, "--format", "csv", "--out", scratch / "markers.csv")
    return list(csv.DictReader((scratch / "markers.csv").open(encoding="utf-8")))


def place_of(row):
    return np.array([float(row[axis]) for axis in ("x_m", "y_m", "z_m")])


def digest(*folders):
    return [(file, hashlib.sha1(file.read_bytes()).digest()) for folder in folders for file in sorted(folder.iterdir())]


@pytest.fixture(scope="module")
def sorties(tmp_path_factory):
    """A recording of each drive, and its mission in NAME.m, with a victim where it ended."""
    folder = tmp_path_factory.mktemp("sorties")
    for name, words in DRIVES.items():
        cli("sim", *words, "--seed", 31, "--rate", 10, "--out", folder / name)
        cli("run", folder / name, "--out", folder / f"{name}.m", "--set", f"robot.name={name}")
        cli("ctl", "mark", "victim", "--label", name, "--id", "same", "--mission", folder / f"{name}.m")
    return folder


def true_end(sorties, name):
    last_ns = query(sorties / f"{name}.m", "SELECT max(time_ns) FROM nodes")[0][0]
    return Truth(sorties / name).at(last_ns / 1e9)[:3, 3]


def test_the_way_back_mends_a_blind_turn(tmp_path):
    cli("sim", "tunnel", "--seed", 32, "--rate", 10, "--turn-back", 18, "--blind", 18.5, "--out", tmp_path / "drive")
    truth = Truth(tmp_path / "drive")
    final_m = {}
    for name, flags in [("open", ["--no-loops"]), ("closed", [])]:
        cli("run", tmp_path / "drive", "--no-imu", "--out", tmp_path / name, *flags)
        final_m[name] = np.linalg.norm(drift_m(tmp_path / name, truth)[-1])
    assert final_m["open"] > 0.2 and final_m["closed"] < 0.06
    found = loops(tmp_path / "closed", [truth])
    assert any(loop.from_s < 18 < loop.to_s < 32 for loop in found)
    assert max(loop.error_m for loop in found) < 0.1


@pytest.mark.parametrize("order", [["out", "back", "on", "other"], ["other", "on", "out", "back"]])
def test_missions_merge_in_any_order(sorties, tmp_path, order):
    inputs = [sorties / f"{name}.m" for name in order]
    before = digest(*inputs)
    report = json.loads(cli("merge", *inputs, "--out", tmp_path / "all", "--json"))
    assert digest(*inputs) == before
    assert len(report["maps"]) == 2 and order.index("other") in report["maps"]
    assert [pair["verdict"] for pair in report["pairs"]] == ["joined"] * 2
    assert all(pair["loops"] >= 2 and 0 < pair["sigma_m"] < 0.3 for pair in report["pairs"])

    truths = {run: Truth(sorties / name) for run, name in enumerate(order) if name != "other"}
    errors_m, to_world = merged_errors_m(tmp_path / "all", truths)
    assert np.sqrt(np.mean(errors_m ** 2)) < 0.05
    assert np.all(np.diff(np.loadtxt(tmp_path / "all/trajectory.tum")[:, 0]) > 0)
    rows = markers_of(tmp_path / "all", tmp_path)
    assert [(row["number"], row["label"], row["robot"], row["origin_number"]) for row in rows] == [
        (str(at + 1), name, name, "1") for at, name in enumerate(order)]
    assert len({row["id"] for row in rows}) == len({row["origin_mission"] for row in rows}) == 4
    for row in rows:
        if row["label"] != "other":
            assert np.linalg.norm(to_world(place_of(row)) - true_end(sorties, row["label"])) < 0.1


def test_a_merged_mission_is_refined_resumed_and_localised_in(sorties, site):
    cli("merge", sorties / "out.m", sorties / "back.m", "--out", site.mission)
    cli("refine", site.mission, "--out", site.folder / "refined")
    truths = {0: Truth(sorties / "out"), 1: Truth(sorties / "back")}
    assert merged_errors_m(site.folder / "refined", truths)[0].max() < 0.05
    assert "1 map" in cli("run", sorties / "on", "--localize-in", site.mission, "--out", site.folder / "third")
    assert float(cli("route", site.mission, "--to", "marker:1").split()[1]) > 3

    daemon = site.start(*site.daemon_command(source=sorties / "on"))
    assert daemon.process.wait(600) == 0, daemon.log
    info = json.loads(cli("info", site.mission, "--json"))
    assert (info["maps"], info["markers"], len(info["runs"])) == (1, 2, 3)


def test_a_second_sortie_starts_with_all_of_the_first(sorties, tmp_path):
    second = tmp_path / "second"
    assert "found its place" not in log_of("run", sorties / "back", "--localize-in", sorties / "out.m", "--out", second)
    assert cli("ctl", "mark", "hazard", "--mission", second).startswith("hazard 2 in map 0")
    first, new = markers_of(second, tmp_path)
    assert np.allclose(place_of(first), place_of(markers_of(sorties / "out.m", tmp_path)[0]))
    start = Truth(sorties / "out").at(0)
    assert np.linalg.norm(start[:3, :3] @ place_of(new) + start[:3, 3] - true_end(sorties, "back")) < 0.1
    # It never saw its way to the first one's start, and home is its own.
    assert json.loads(cli("route", second, "--to", "0.5,0", "--json"))["length_m"] > 2
    assert json.loads(cli("route", second, "--to", "home", "--json"))["path"][-1][0] > 13

    for inputs in ([sorties / "out.m", second], [second, sorties / "out.m"], [second, sorties / "on.m"]):
        report = json.loads(cli("merge", *inputs, "--out", tmp_path / "all", "--json"))
        assert (len(report["maps"]), report["markers"]) == (1, 3 if sorties / "on.m" in inputs else 2)


def test_a_sortie_that_never_finds_its_place_says_so(sorties, site):
    assert "never found its place" in log_of("run", sorties / "other", "--localize-in", sorties / "out.m", "--out",
                                             site.folder / "replayed")
    daemon = site.daemon("sim.feature_level=false", flags=["--localize-in", sorties / "out.m"])
    with cairn.Control(site.control) as control:
        eventually(lambda: control.status().keyframes > 2)
        assert "not_localised" in [fault.name for fault in control.status().faults]
        assert [marker.label for marker in control.snapshot(["markers"]).markers.markers] == ["out"]
    daemon.stop()
    assert "never found its place" in daemon.log


def test_a_person_joins_what_was_not_recognised(sorties, tmp_path):
    first, second = (shutil.copytree(sorties / name, tmp_path / name) for name in ("out.m", "other.m"))
    for mission, places in [(first, ["1,0,0", "3,0,0"]), (second, ["1,1,0", "1,3,0"])]:
        for place in places:
            cli("ctl", "mark", "note", "--at", place, "--mission", mission)
    merge = ["merge", first, second, "--out", tmp_path / "all"]
    assert "is not joined" in cli(*merge)
    assert "gives no heading" in log_of(*merge, "--same", "1:2=2:2")
    assert "1 map" in cli(*merge, "--same", "1:2=2:2", "--same", "2:3=1:3")
    places = [place_of(row) for row in markers_of(tmp_path / "all", tmp_path)]
    assert np.allclose(places[4:], places[1:3], atol=0.02)
    said = log_of(*merge, "--same", "1:start=2:start")
    assert "by --same" in said and "1 map" in said
    assert np.allclose(place_of(markers_of(tmp_path / "all", tmp_path)[4]), [1, 1, 0], atol=0.02)
    assert "is contradicted" in log_of("merge", first, sorties / "back.m", "--out", tmp_path / "all", "--same",
                                       "1:start=2:start")
    for words, cause in [(["--same", "1:9=2:1"], "no start or marker '9'"), (["--same", "3:1=2:1"], "none of the"),
                         ([first], "the same mission"), ([tmp_path / "none"], "no such file")]:
        assert cause in cli("merge", first, second, *words, "--out", tmp_path / "refused", code=2)
    assert "one of the missions" in cli("merge", first, second, "--out", second, code=2)
    assert not (tmp_path / "refused").exists()


def test_missions_with_other_cells_merge(sorties, tmp_path):
    cli("run", sorties / "back", "--out", tmp_path / "fine", "--set", "map.cell_m=0.04")
    assert "1 map" in cli("merge", tmp_path / "fine", sorties / "out.m", "--out", tmp_path / "all")
    assert merged_errors_m(tmp_path / "all", {0: Truth(sorties / "back"), 1: Truth(sorties / "out")})[0].max() < 0.06
    cli("export", tmp_path / "all", "--format", "ros-map", "--out", tmp_path / "map.yaml")
    assert "resolution: 0.05" in (tmp_path / "map.yaml").read_text()


def count(file, colour):
    """Above the legend."""
    return int(np.all(np.asarray(Image.open(file).convert("RGB"))[:-40] == colour, axis=2).sum())


def test_maps_that_are_not_joined_are_drawn_apart(sorties, site):
    shutil.copytree(sorties / "out.m", site.mission)
    assert site.start(*site.daemon_command(source=sorties / "other")).process.wait(600) == 0
    cli("ctl", "mark", "victim", "--mission", site.mission)
    victim, path, warning = (240, 10, 10), (120, 0, 140), (176, 0, 32)
    drawn = {}
    for name, flags in [("both", []), ("0", ["--map", 0]), ("1", ["--map", 1])]:
        file = site.folder / f"{name}.tif"
        said = log_of("export", site.mission, "--format", "geotiff", "--out", file, *flags)
        drawn[name] = np.array([count(file, victim), count(file, path)])
        assert count(file, warning) > 100
        assert re.search("not joined", Image.open(file).tag_v2[270])
        assert ("never merged" if name == "both" else f"markers {2 - int(name)} are in other maps") in said
    # Nothing hides anything, and no line joins the two.
    assert np.allclose(drawn["both"], drawn["0"] + drawn["1"], rtol=0.1)
    assert drawn["1"][1] < drawn["0"][1] / 2

    cli("export", site.mission, "--format", "tum", "--map", 1, "--out", site.folder / "path.tum")
    assert len(np.loadtxt(site.folder / "path.tum")) == 60
    cli("export", site.mission, "--format", "ply", "--out", site.folder / "cloud.ply")
    cli("export", sorties / "out.m", "--format", "ply", "--out", site.folder / "first.ply")
    sizes = [(site.folder / name).stat().st_size for name in ("cloud.ply", "first.ply", "cloud-map1.ply")]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.02) and sizes[2] > 10_000
    cli("export", site.mission, "--format", "geojson", "--start-at", "47,8,0", "--out", site.folder / "m.json")
    features = json.loads((site.folder / "m.json").read_text())["features"]
    assert [feature["geometry"] is None for feature in features] == [False, True]
    assert "no map 7" in cli("export", site.mission, "--format", "png", "--map", 7, "--out", site.folder / "x", code=2)


def test_a_stored_missions_markers_are_changed(sorties, site):
    shutil.copytree(sorties / "other.m", site.mission)
    stored = ["--mission", site.mission]
    assert "hazard 2 in map 0 at 1.00 0.00 0.00" in cli("ctl", "mark", "hazard", "--at", "1,-0.001,0", *stored)
    cli("ctl", "relabel", 2, "--label", "я" * 200, *stored)
    cli("ctl", "unmark", 1, *stored)
    assert [row["label"] for row in markers_of(site.mission, site.folder)] == ["я" * 200]
    cli("ctl", "restore", 1, *stored)
    assert "was restored by cairn ctl" in cli("info", site.mission)
    (site.mission / "mission.db").unlink()  # The copy has it all too.
    assert [row["number"] for row in markers_of(site.mission, site.folder)] == ["1", "2"]
    site.daemon("sim.feature_level=false")
    assert "another" in cli("ctl", "unmark", 1, *stored, code=2)


def test_a_merge_that_the_ground_contradicts_is_undone(sorties, site):
    """The first mission is made to look like this drive's first metres, and to have another shape."""
    twin = shutil.copytree(sorties / "out.m", site.folder / "twin")
    (twin / "mission.db.copy").unlink()
    cli("sim", "corridors", "--duration", 6, "--rate", 10, "--out", site.folder / "narrow")
    cli("run", site.folder / "narrow", "--out", site.folder / "narrow.m")
    with closing(sqlite3.connect(twin / "mission.db")) as database, database:
        database.execute("UPDATE submaps SET voxels = ?, checksum = NULL",
                         query(site.folder / "narrow.m", "SELECT voxels FROM submaps")[0])
        database.execute("DELETE FROM places WHERE node IN (SELECT id FROM nodes WHERE time_ns > 1700000008e9)")

    daemon = site.start(*site.daemon_command("map.cpu_share=1", source=sorties / "out", flags=["--localize-in", twin]))
    assert daemon.process.wait(600) == 0
    assert re.search("two maps were merged.*was undone.*never found its place", daemon.log, re.S)
    assert json.loads(cli("info", site.mission, "--json"))["maps"] == 2
    assert not query(site.mission, """SELECT 1 FROM edges JOIN nodes a ON a.id = from_node JOIN nodes b
                                      ON b.id = to_node WHERE a.run != b.run AND NOT is_dropped""")

    cli("run", sorties / "out", "--out", site.folder / "again")
    report = json.loads(cli("merge", twin, site.folder / "again", "--out", site.folder / "all", "--json"))
    assert [pair["verdict"] for pair in report["pairs"]] == ["contradicted"] and len(report["maps"]) == 2


@pytest.mark.skipif(not (DATA / "sequences/boofcv_library").exists(), reason="it needs the real recordings")
@pytest.mark.parametrize("shared", [0, 20])
def test_the_halves_of_a_real_drive_merge(tmp_path, shared):
    """With no frames shared, it is chance whether two places match across the cut. If none do, the drift stays."""
    whole = DATA / "sequences/boofcv_library"
    cli("run", whole, "--out", tmp_path / "whole")
    true = np.loadtxt(tmp_path / "whole/trajectory.tum")[:, 1:4]
    halves = [slice((len(true) + shared) // 2), slice((len(true) - shared) // 2, None)]
    for half, frames in enumerate(halves):
        for camera in ("cam0", "cam1"):
            own = tmp_path / str(half) / "mav0" / camera
            own.mkdir(parents=True)
            for name in ("data", "sensor.yaml"):
                (own / name).symlink_to(whole / "mav0" / camera / name)
            head, *rows = (whole / "mav0" / camera / "data.csv").read_text().splitlines(keepends=True)
            (own / "data.csv").write_text(head + "".join(rows[frames]))
        cli("run", tmp_path / str(half), "--out", tmp_path / f"{half}.m")
    for order in ((0, 1), (1, 0)):
        print(said := cli("merge", *(tmp_path / f"{half}.m" for half in order), "--out", tmp_path / "all"))
        assert "1 map" in said
        merged = np.loadtxt(tmp_path / "all/trajectory.tum")[:, 1:4]
        # Stamps that overlap are shifted to follow those of the mission before.
        expected = np.vstack([true[halves[half]] for half in (order if shared else (0, 1))])
        print(worst_m := np.linalg.norm(fit(merged, expected)(merged) - expected, axis=1).max())
        assert worst_m < (0.1 if shared else 0.4)
        assert worst_m < 3 * float(re.search(r"known to (\S+) m", said)[1])
