"""Types the manual's tutorials into a shell, and expects what they say will appear."""
import os
import re
import subprocess
from pathlib import Path

import pytest

from pages import code_blocks
from runs import BIN, public

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")


def shell(script, folder):
    """In namespaces of its own, so that the default endpoints reach no real daemon and no program outlives it."""
    done = subprocess.run(["unshare", "--net", "--pid", "--mount-proc", "--kill-child",
                           "bash", "-ec", "ip link set lo up\n" + script],
                          env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}", "XDG_STATE_HOME": str(folder)},
                          cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pattern(line):
    """Any number may stand for one of the manual's, and any text for its `...`."""
    return ".*".join(r"-?[\d.]+".join(map(re.escape, re.split(r"\d[\d.]*", part))) for part in line.split("..."))


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/robot.md", "docs/operating.md",
                                  "docs/clients.md"])
def test_the_steps_work_as_typed(tmp_path, page):
    if page == "docs/robot.md":
        (tmp_path / "boards").symlink_to(public("chessboards"))
    blocks = list(code_blocks(Path(page)))
    output = shell("".join(text for _, language, text in blocks if language == "sh"), tmp_path)
    expected = [line for _, language, text in blocks if language == "text" for line in text.splitlines()]
    assert expected
    for line in expected:
        assert re.search(f"^{pattern(line)}$", output, re.MULTILINE), f"{line}\nis not in:\n{output}"


def test_the_demo_shows_the_console_and_a_score(tmp_path):
    output = shell(f"{Path('scripts/demo').resolve()} {BIN} demo --set sim.duration_s=4", tmp_path)
    assert "Open the console: http://127.0.0.1:" in output
    assert float(re.search(r"^ATE +([\d.]+) m", output, re.MULTILINE)[1]) < 0.05
