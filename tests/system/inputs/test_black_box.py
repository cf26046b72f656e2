import subprocess

import pytest

from runs import cairn, daemon, summary

SOURCE = ["--source", "sim", "--set", "sim.scene=dust", "--set", "sim.duration_s=5", "--set", "playback.speed=4"]


def record(folder, *flags):
    done = subprocess.run(daemon(folder, *SOURCE, "--record", folder / "run.mcap", *flags), capture_output=True,
                          text=True)
    assert done.returncode == 0, done.stderr
    return done


def odometry(out):
    return [(out / name).read_text() for name in ("odometry.tum", "odometry_covariance.txt")]


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A run whose budget is too small, so that the governor has decisions to make."""
    folder = tmp_path_factory.mktemp("live")
    record(folder, "--set", "budget_ms=0.5", "--set", "estimator.window_keyframes=5")
    assert summary(folder / "live")["budget_overruns"] > 0
    return folder


def replay(file, out, *flags):
    done = cairn("run", file, "--out", out, "--no-dense", *flags)
    assert done.returncode == 0, done.stderr
    return done


def test_the_replay_is_the_live_odometry_to_the_last_digit(live, tmp_path):
    replay(live / "run.mcap", tmp_path)
    assert odometry(tmp_path) == odometry(live / "live")


def test_other_settings_give_an_ordinary_replay(live, tmp_path):
    assert "ordinary recording" in replay(live / "run.mcap", tmp_path, "--no-imu").stderr
    assert summary(tmp_path)["frames"] == summary(live / "live")["frames"]
    assert odometry(tmp_path) != odometry(live / "live")


def test_a_file_cut_short_plays_exactly_as_far_as_it_goes(live, tmp_path):
    whole = (live / "run.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[:len(whole) * 2 // 3])
    assert "cut short" in replay(tmp_path / "cut.mcap", tmp_path / "out").stderr
    assert summary(tmp_path / "out")["frames"] > summary(live / "live")["frames"] / 2
    assert odometry(live / "live")[0].startswith(odometry(tmp_path / "out")[0])


def test_the_cap_holds_over_restarts_and_nothing_is_overwritten(tmp_path):
    assert "record.max_mib" in record(tmp_path, "--set", "record.max_mib=5").stderr
    assert [fault["name"] for fault in summary(tmp_path / "live")["faults"]] == ["black_box_stopped"]
    first = (tmp_path / "run.mcap").read_bytes()
    replay(tmp_path / "run.mcap", tmp_path / "out")
    assert odometry(tmp_path / "live")[0].startswith(odometry(tmp_path / "out")[0])

    record(tmp_path, "--set", "record.max_mib=10")
    assert (tmp_path / "run.mcap").read_bytes() == first
    assert len(first) <= 5 << 20 and len(first) + (tmp_path / "run-2.mcap").stat().st_size <= 10 << 20
