"""The grid that a case describes. It is built from case.toml, since any other output may be off."""

from typing import Any

import numpy as np


class Domain:
    def __init__(self, case: dict[str, Any]) -> None:
        grid, self._particles = case["grid"], case.get("particles", {})
        (nx, ny, nz), (dx, dy, dz) = grid["cells"], grid["spacing"]
        self.cells, self.length = {"x": nx, "y": ny}, {"x": nx * dx, "y": ny * dy}
        self.long_axis = "y" if ny >= nx else "x"
        self.area = nx * dx * ny * dy
        faces, depth = [0.0, dz], dz
        for _ in range(1, nz):
            if faces[-1] >= grid["stretch_above"]:
                depth = min(depth * grid["stretch_factor"], max(grid["max_spacing"], dz))
            faces.append(faces[-1] + depth)
        self.faces = np.array(faces)
        self.z, self.dz = 0.5 * (self.faces[:-1] + self.faces[1:]), np.diff(self.faces)

    def level(self, z: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.faces, z, "right") - 1, 0, self.z.size - 1)

    def release_height(self, ids: np.ndarray) -> np.ndarray:
        """An id is the number of its first cell times `per_cell`, plus an index; z counts fastest."""
        return self.z[ids // self._particles["per_cell"] % self.z.size]

    def released(self, ids: np.ndarray) -> np.ndarray:
        """Whether a particle has each id."""
        count = self.cells["x"] * self.cells["y"] * self.z.size * self._particles["per_cell"]
        return (ids >= 0) & (ids < count) & (self.release_height(ids) < self._particles.get("top", np.inf))
