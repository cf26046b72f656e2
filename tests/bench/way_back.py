#!/usr/bin/python3
"""Scores the loops on the way back through a recording of `cairn sim --turn-back`.

usage: way_back.py BIN_DIR RECORDING [RUN_FLAG]...
"""
import subprocess
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "system/link"))
from truth import Truth, drift_m, loops  # noqa: E402

cairn, recording = Path(sys.argv[1]) / "cairn", Path(sys.argv[2])
truth = Truth(recording)
for name, flags in [("open", ["--no-loops"]), ("closed", [])]:
    mission = recording.with_suffix("." + name)
    subprocess.run([cairn, "run", recording, "--out", mission, *flags, *sys.argv[3:]], check=True, capture_output=True)
    drift = drift_m(mission, truth)
    # The way back mirrors the way out, so a wall is doubled by as much as the two errors differ across the path.
    apart = (drift - drift[::-1])[:len(drift) // 2 - 30]
    left = np.array([truth.at(time_s)[:3, 1] for time_s in np.loadtxt(mission / "trajectory.tum")[:len(apart), 0]])
    across = np.abs((apart * left).sum(1))
    print(f"{recording.name} {name}: final error {np.linalg.norm(drift[-1]):.3f} m; the two ways lie "
          f"{np.median(across):.3f} m apart, at most {across.max():.3f}")
turn_s = (truth.times_s[-1] - truth.times_s[0]) / 2
back = [loop for loop in loops(mission, [truth]) if loop.from_s < turn_s < loop.to_s]
if back:
    from_start_m = np.linalg.norm(truth.at(truth.times_s[0] + min(loop.to_s for loop in back))[:3, 3])
    print(f"  {len(back)} loops ({sum(loop.is_partial for loop in back)} partial), the first {from_start_m:.1f} m from "
          f"the start; worst {max(loop.error_m for loop in back):.3f} m, "
          f"{max(loop.sigmas for loop in back):.1f} sigmas")
