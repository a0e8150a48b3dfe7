"""Read the vertices of a Wavefront .obj mesh, as points."""

import numpy as np

from thinrank._io.source import Stream
from thinrank._io.table import Request, Table, quoted
from thinrank._io.text.lines import Lines, chunks


def read_vertices(stream: Stream, request: Request) -> Table:
    """Return the x, y and z of each vertex."""
    lines = Lines(chunks(stream, request), request)
    points = []
    for line in lines:
        cells = line.split()
        if cells[:1] == ["v"]:
            try:
                x, y, z = map(float, cells[1:4])
            except ValueError:
                raise ValueError(f"line {lines.count}: {quoted(line)} is not a vertex") from None
            points.append((x, y, z))
    if not points:
        raise ValueError("it holds no vertices")
    return Table(np.array(points), ["x", "y", "z"])
