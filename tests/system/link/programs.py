"""Runs the real programs in a scratch folder. CAIRN_BIN names the folder that they are in."""
import os
import re
import signal
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BIN = Path(os.environ.get("CAIRN_BIN", ROOT / "build/release/bin"))
PATIENCE_S = 120  # Only a failing test waits this long.


def eventually(condition, patience_s=PATIENCE_S):
    """Returns the first value of `condition` that is true."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.002)
    return value


def cli(*words, code=0):
    """Its stdout if it ends with `code` 0, and otherwise its stderr."""
    done = subprocess.run([BIN / "cairn", *map(str, words)], capture_output=True, text=True, timeout=10 * PATIENCE_S)
    assert done.returncode == code, done.stderr
    return done.stderr if code else done.stdout


class Program:
    def __init__(self, log, command):
        self.log_file = log
        with open(log, "w") as file:
            self.process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file,
                                            env={**os.environ, "XDG_STATE_HOME": str(Path(log).parent / "state")})

    @property
    def log(self):
        return self.log_file.read_text()

    def says(self, pattern):
        """Waits for `pattern`, and returns its first group."""
        def find():
            has_ended = self.process.poll() is not None
            found = re.search(pattern, self.log)
            assert found or not has_ended, self.log
            return found
        return eventually(find).group(min(1, re.compile(pattern).groups))

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(PATIENCE_S) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def memory_mib(self):
        return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1]) / 1024


class Site:
    """A folder, and the programs that were started in it."""

    def __init__(self, folder):
        self.folder = folder
        self.mission = folder / "mission"
        self.publish = f"ipc://{folder}/publish"
        self.control = f"ipc://{folder}/control"
        self.programs = []

    def start(self, *command):
        self.programs.append(Program(self.folder / f"log-{len(self.programs)}", command))
        return self.programs[-1]

    def daemon_command(self, *settings, source="sim", flags=()):
        """With a queue of seconds, so that a loaded machine drops no frame but a blocked pipeline does."""
        newest = {setting.partition("=")[0]: setting for setting in ("capture.queue_frames=64", *settings)}
        sets = [word for setting in newest.values() for word in ("--set", setting)]
        return [BIN / "cairnd", "--source", source, "--state-dir", self.mission, "--publish", self.publish,
                "--control", self.control, *flags, *sets]

    def daemon(self, *settings, wrapper=(), **options):
        """With no images, which is far cheaper, unless a setting names sim.feature_level."""
        if not any(setting.startswith("sim.feature_level") for setting in settings):
            settings += ("sim.feature_level=true",)
        program = self.start(*wrapper, *self.daemon_command("sim.halt_s=3600", *settings, **options))
        program.says("publishing on")
        return program

    def close(self):
        for program in self.programs:
            program.kill()
