"""Runs the programs on the public recordings, and on copies of them."""
import functools
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

BIN = Path(os.environ.get("CAIRN_BIN", "build/release/bin")).resolve()
DATA = Path(os.environ.get("CAIRN_DATA", "../shared/data")).resolve()


def public(name):
    if not DATA.is_dir():
        # Under CI, wherever the data were given, a test that skips itself would hide a fault.
        give_up = pytest.fail if os.environ.get("CI") == "true" and Path("../shared").exists() else pytest.skip
        give_up(f"no public data in {DATA}; set CAIRN_DATA to its folder")
    return DATA / name


def copy_of(sequence, folder):
    """Of links to the files, so a file must be unlinked before it is changed."""
    copy = folder / "a copy é"
    shutil.copytree(public("sequences") / sequence, copy, copy_function=os.symlink)
    for place, _, _ in os.walk(copy):
        os.chmod(place, 0o755)
    return copy


def rewrite(file, change):
    text = change(file.read_text())
    file.unlink()
    file.write_text(text)


def cairn(*arguments):
    return subprocess.run([BIN / "cairn", *map(str, arguments)], capture_output=True, text=True, timeout=600)


def daemon(folder, *arguments):
    """The command for one that keeps its mission and its socket in `folder`."""
    return [BIN / "cairnd", "--state-dir", folder / "live", "--publish", f"ipc://{folder}/p", "--no-dense",
            "--set", "realtime.priority=0", "--set", "realtime.lock_memory=false", *map(str, arguments)]


def track(recording, out, *flags):
    return cairn("run", recording, "--out", out, "--frame", "camera", "--no-dense", *flags)


def score(out, truth):
    scored = cairn("eval", out / "trajectory.tum", truth, "--json")
    assert scored.returncode == 0, scored.stderr
    return json.loads(scored.stdout)["ate_rmse_m"]


def error_m(out, sequence):
    return score(out, public("sequences") / sequence / "truth.tum")


@functools.cache
def plain_error_m(sequence, *flags):
    with tempfile.TemporaryDirectory() as out:
        assert track(public("sequences") / sequence, out, *flags).returncode == 0
        return error_m(Path(out), sequence)


def summary(out):
    return json.loads((out / "summary.json").read_text())
