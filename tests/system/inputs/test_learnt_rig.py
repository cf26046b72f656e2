"""What a mission learns of a worn rig is told, stored, exported and used again."""
import json
import re
import shutil
import subprocess
import time

import pytest

from runs import cairn, daemon, score, summary, track

WEEK_S = 7 * 24 * 3600


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worn")
    assert cairn("sim", "arena", "--wear", 3, "--duration", 14, "--rate", 10, "--out", folder / "drive").returncode == 0
    assert track(folder / "drive", folder / "first").returncode == 0
    assert cairn("export", folder / "first", "--format", "rig", "--out", folder / "rig.yaml").returncode == 0
    return folder


def focal(mission):
    return summary(mission)["learnt"]["rig"]["focal_percent"]


def first_sigma(worn, rig, out):
    """Of the focal length, in the mission that `rig` starts."""
    assert track(worn / "drive", out, "--calib", rig, "--set", "calibration.learn=false").returncode == 0
    done = cairn("export", out, "--format", "rig", "--out", out / "again.yaml")
    assert "learnt nothing" in done.stderr
    return float(re.search(r"\n  focal_percent: \[.*, (.*)\]", (out / "again.yaml").read_text())[1])


def test_the_mission_is_accurate_and_advises_calibrating_again(worn):
    assert score(worn / "first", worn / "drive/truth.tum") < 0.015
    assert abs(focal(worn / "first")["value"]) == pytest.approx(2.1, abs=0.4)
    told = summary(worn / "first")
    assert [fault["name"] for fault in told["faults"]] == ["calibration_stale"]
    assert "calibrate again" in json.dumps(told["faults"])
    assert told["failed_solves"] == 0 and not any(told["loops_refused"].values())


def test_the_exported_rig_is_right_from_the_first_frame(worn, tmp_path):
    assert track(worn / "drive", tmp_path, "--calib", worn / "rig.yaml").returncode == 0
    assert summary(tmp_path)["faults"] == []
    assert abs(focal(tmp_path)["value"]) < 0.2
    shutil.copy(tmp_path / "live.tum", tmp_path / "trajectory.tum")
    assert score(tmp_path, worn / "drive/truth.tum") < 0.01


def test_the_sigmas_widen_with_the_files_age(worn, tmp_path):
    sigmas = []
    for weeks in (0, 6.5, 52):
        rig = tmp_path / f"{weeks}.yaml"
        stamp = f"unix_s: {int(time.time() - weeks * WEEK_S)}"
        rig.write_text(re.sub(r"unix_s: \d+", stamp, (worn / "rig.yaml").read_text()))
        sigmas.append(first_sigma(worn, rig, tmp_path / str(weeks)))
    learnt = focal(worn / "first")["sigma"]
    assert sigmas == pytest.approx([(learnt ** 2 + 1 / 26) ** 0.5, (learnt ** 2 + 7 / 26) ** 0.5, 1], rel=0.02)


def test_an_absurd_correction_is_refused_by_name(worn, tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text(re.sub(r"readout_ms: \[.*,", "readout_ms: [25000,", (worn / "rig.yaml").read_text()))
    done = track(worn / "drive", tmp_path / "out", "--calib", rig)
    assert done.returncode == 2 and "readout_ms is out of range" in done.stderr


def test_a_resumed_mission_starts_from_what_was_learnt(tmp_path):
    def run(seconds):
        keys = ["playback.speed=5", "sim.wear=3", "sim.feature_level=true", f"sim.duration_s={seconds}"]
        command = daemon(tmp_path, "--source", "sim", *[word for key in keys for word in ("--set", key)])
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return focal(tmp_path / "live")
    learnt = run(15)
    standing = run(0.8)
    assert abs(learnt["value"]) > 1.5
    assert standing["value"] == pytest.approx(learnt["value"], abs=0.1) and standing["sigma"] < 0.4


def test_refining_keeps_the_accuracy(worn, tmp_path):
    assert cairn("refine", worn / "first", "--out", tmp_path, "--frame", "camera").returncode == 0
    assert score(tmp_path, worn / "drive/truth.tum") < 0.01
