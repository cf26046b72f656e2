"""Adds the messages to the package, as protoc makes them from the checkout's .proto files."""
import shutil
import subprocess
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

PROTO = Path(__file__).resolve().parents[2] / "proto"


class BuildWithMessages(build_py):
    def run(self) -> None:
        files = sorted(str(path) for path in PROTO.glob("cairn/v1/*.proto"))
        if not files or not shutil.which("protoc"):
            raise SystemExit("install from tools/python of a whole checkout, with protobuf-compiler installed")
        super().run()
        subprocess.run(["protoc", f"-I{PROTO}", f"--python_out={self.build_lib}", f"--pyi_out={self.build_lib}",
                        *files], check=True)
        Path(self.build_lib, "cairn/v1/__init__.py").touch()


setup(cmdclass={"build_py": BuildWithMessages})
