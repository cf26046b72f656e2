"""A client's file from `cairn keygen`."""
import os
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Keys:
    """Each is a CURVE key in 40 characters of Z85."""

    secret: bytes = field(repr=False)
    server: bytes


def read_keys(file: str | os.PathLike[str]) -> Keys:
    """Raises ValueError for a file that is not a client's."""
    lines = [line.split() for line in Path(file).read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()]
    keys = {words[0]: words[1] for words in lines if len(words) > 1 and len(words[1]) == 40}
    if b"secret" not in keys or b"server" not in keys:
        raise ValueError(f"{file} lacks a 'secret' or a 'server' line; name an operator's or a viewer's key")
    return Keys(keys[b"secret"], keys[b"server"])
