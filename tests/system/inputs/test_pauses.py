"""Every sensor falls silent in mid-run and comes back where it left off, as it also seems to when the clock steps."""
import sqlite3
import subprocess
from decimal import Decimal

import pytest

from runs import copy_of, daemon, rewrite, score, track

SECOND = 10 ** 9
TRACKING = 1


def paused(folder, seconds, late=()):
    """Returns the recording, and the stamp of its first frame after the pause. The `late` sensors miss 0.1 s more."""
    copy = copy_of("euroc_mh01", folder)
    start = int((copy / "mav0/cam0/data.csv").read_text().splitlines()[1].split(",")[0]) + 8 * SECOND + SECOND // 100

    def shift(text, separator, unit, missed=0):
        lines = []
        for line in text.splitlines():
            stamp, _, rest = line.partition(separator)
            if not line[:1].isdigit() or Decimal(stamp) * unit <= start:
                lines.append(line)
            elif Decimal(stamp) * unit > start + missed:
                lines.append(f"{Decimal(stamp) + seconds * SECOND // unit}{separator}{rest}")
        return "\n".join(lines) + "\n"

    for sensor in ("cam0", "cam1", "imu0"):
        missed = SECOND // 10 if sensor in late else 0
        rewrite(copy / "mav0" / sensor / "data.csv", lambda text: shift(text, ",", 1, missed))
    rewrite(copy / "truth.tum", lambda text: shift(text, " ", SECOND))
    stamps = (int(row.split(",")[0]) for row in (copy / "mav0/cam0/data.csv").read_text().splitlines()[1:])
    return copy, next(stamp for stamp in stamps if stamp > start)


def expect_recovery(mission, recording, back):
    database = sqlite3.connect(mission / "mission.db")
    states = database.execute("SELECT state FROM frames WHERE time_ns > ?", [back + SECOND])
    assert {state for state, in states} == {TRACKING}
    assert score(mission, recording / "truth.tum") < 0.01


@pytest.mark.parametrize("seconds, late", [(2, ()), (15, ()), (15, ("imu0",)), (60, ("cam0", "cam1")), (3600, ())])
def test_tracking_is_back_within_a_second(tmp_path, seconds, late):
    recording, back = paused(tmp_path, seconds, late)
    assert track(recording, tmp_path / "out").returncode == 0
    expect_recovery(tmp_path / "out", recording, back)


def test_the_daemon_recovers_too_and_does_not_sit_through_an_hour(tmp_path):
    recording, back = paused(tmp_path, 3600)
    flags = ["--source", recording, "--frame", "camera", "--set", "capture.queue_frames=64", "--set", "budget_ms=1000"]
    assert subprocess.run(daemon(tmp_path, *flags), timeout=600).returncode == 0
    expect_recovery(tmp_path / "live", recording, back)
