"""The cells of the topics `obstacles` and `map`."""
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import zstandard

from cairn.v1.map_pb2 import Grid

_PLANES = 5
_MOST_CELLS = 1 << 22


@dataclass(frozen=True)
class Cells:
    """Each is indexed [y, x]. Heights are along the grid's z, from its origin, and NaN where there is none."""

    footing: npt.NDArray[np.uint8]  # The values of cairn.v1.map_pb2.Footing.
    ground_m: npt.NDArray[np.float64]
    top_m: npt.NDArray[np.float64]


def unpack(grid: Grid) -> Cells:
    """Raises ValueError for a damaged grid."""
    count = grid.width * grid.height
    if count > _MOST_CELLS:
        raise ValueError(f"the grid has {count} cells, over the limit of {_MOST_CELLS}")
    try:
        unpacked = zstandard.ZstdDecompressor().stream_reader(grid.cells).read(_PLANES * count + 1)
    except zstandard.ZstdError as error:
        raise ValueError(f"the grid is damaged: {error}") from None
    planes = np.frombuffer(unpacked, np.uint8).reshape(_PLANES, grid.height, grid.width)
    heights = (planes[1::2] | planes[2::2].astype(np.uint16) << 8).view(np.int16)
    heights_m = np.where(heights == -32768, np.nan, heights * grid.cell_m / 5)
    return Cells(planes[0], heights_m[0], heights_m[1])


def driven(grid: Grid) -> npt.NDArray[np.bool_]:
    """Which cells are known to be clear because the robot has driven over them. Raises ValueError as `unpack` does."""
    count = grid.width * grid.height
    runs = [*grid.driven_runs, count - sum(grid.driven_runs)]
    if count > _MOST_CELLS or runs[-1] < 0:
        raise ValueError("the grid is damaged: its runs do not fit it")
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(grid.height, grid.width)
