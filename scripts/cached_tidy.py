"""Runs clang-tidy on C++ files, skipping each that has passed before with exactly the same inputs.

usage: cached_tidy.py BUILD_DIR FILE...

The inputs are the tool's version, its rules, the compiler's flags and the content of every file included. The
checkout's own path is left out of them, so all checkouts share the cache in ~/.cache/cairn-tidy.
"""
import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cairn-tidy"
# Version 22 is several times as fast as Debian's default, since it leaves the libraries' headers alone.
# The build's warnings are g++'s job; clang's differ, and -Werror would turn them into failures.
TIDY = ["clang-tidy-22", "--quiet", "--extra-arg=-w", f"--config-file={ROOT / '.clang-tidy'}"]


@dataclass
class Unit:
    """A source file or a batch of them, as the build compiles it."""

    source: Path
    directory: Path
    command: list[str]

    @functools.cached_property
    def sources(self) -> list[Path]:
        batch = re.findall(r'^#include "(/.*\.cpp)"$', self.source.read_text(), re.MULTILINE)
        return [Path(name).resolve() for name in batch] or [self.source]

    @property
    def flags(self) -> list[str]:
        return self.command[1:self.command.index("-o")]

    @functools.cached_property
    def inputs(self) -> list[Path]:
        rule = subprocess.run([self.command[0], *self.flags, self.source, "-M"], cwd=self.directory,
                              stdout=subprocess.PIPE, text=True, check=True).stdout
        return [(self.directory / name).resolve() for name in shlex.split(rule.replace("\\\n", " "))[1:]]

    def stamp(self) -> Path:
        """The file whose existence records a pass."""
        words = [tidy_version(), *TIDY, digest(ROOT / ".clang-tidy"), *self.command]
        words += [f"{path} {digest(path)}" for path in self.inputs if path != self.source or path in self.sources]
        return CACHE / hashlib.sha256("\n".join(words).replace(str(ROOT), "").encode()).hexdigest()


@functools.cache
def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@functools.cache
def tidy_version() -> str:
    return subprocess.check_output([TIDY[0], "--version"], text=True).strip().splitlines()[0]


def read_units(build: Path) -> list[Unit]:
    """Without the precompiled headers and the tuning of g++, which clang cannot use."""
    entries = json.loads((build / "compile_commands.json").read_text())
    ours = re.compile(r" (-include \S*cmake_pch\.hxx|--param=\S+)")
    return [Unit(Path(e["file"]).resolve(), Path(e["directory"]), shlex.split(ours.sub("", e["command"])))
            for e in entries if "cmake_pch" not in e["file"]]


def choose_units(files: list[Path], units: list[Unit]) -> list[Unit]:
    """For each of `files`, a unit that compiles or includes it."""
    chosen: list[Unit] = []
    for file in sorted(files, key=lambda path: path.suffix != ".cpp"):
        if file.suffix == ".cpp":
            found = next((unit for unit in chosen + units if file in unit.sources), None)
        else:
            near_first = sorted(units, key=lambda unit: unit.sources[0].parent != file.parent)
            found = next((unit for unit in chosen + near_first if file in unit.inputs), None)
        if found is None:
            sys.exit(f"{file.relative_to(ROOT)} is not part of the build; add it, or remove it")
        if found not in chosen:
            chosen.append(found)
    return chosen


def check(unit: Unit) -> str:
    stamp = unit.stamp()
    if stamp.exists():
        return "cached"
    start = time.monotonic()
    done = subprocess.run([*TIDY, unit.source, "--", *unit.flags], cwd=unit.directory, capture_output=True, text=True)
    line = f"{time.monotonic() - start:4.0f} s  {unit.sources[0].relative_to(ROOT)}"
    if len(unit.sources) > 1:
        line += f" and {len(unit.sources) - 1} more"
    if done.returncode != 0:
        print(f"{line}: FAILED\n{done.stdout}{done.stderr}", flush=True)
        return "failed"
    print(line, flush=True)
    stamp.touch()
    return "clean"


def main() -> int:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    build = Path(sys.argv[1])
    units = choose_units([Path(name).resolve() for name in sys.argv[2:]], read_units(build))
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(int(os.environ.get("JOBS") or len(os.sched_getaffinity(0)))) as pool:
        results = list(pool.map(check, units))
    print("clang-tidy: " + ", ".join(f"{results.count(kind)} {kind}" for kind in ("clean", "cached", "failed")))
    return int("failed" in results)


if __name__ == "__main__":
    sys.exit(main())
