"""Trades pieces of a 3-D array within a group of ranks, so that another axis becomes whole."""

import numpy as np

from lcm.domain.ranks import Ranks

Cuts = tuple[int, np.ndarray]  # an axis, and the edges of each member's part of it


class Transpose:
    def __init__(self, ranks: Ranks, group: list[int], joined: Cuts, parted: Cuts) -> None:
        self._ranks, self._group, self._joined, self._parted = ranks, group, joined, parted

    def forward(self, array: np.ndarray) -> np.ndarray:
        """Collective: the `joined` axis becomes whole and the `parted` one is shared out."""
        return self._trade(array, self._joined, self._parted)

    def backward(self, array: np.ndarray) -> np.ndarray:
        return self._trade(array, self._parted, self._joined)

    def _trade(self, array: np.ndarray, joined: Cuts, parted: Cuts) -> np.ndarray:
        if len(self._group) == 1:
            return array
        me = self._ranks.rank
        pieces = dict(zip(self._group, np.split(array, parted[1][1:-1], parted[0]), strict=True))
        own, incoming = pieces.pop(me), {}
        for rank, length in zip(self._group, np.diff(joined[1]), strict=True):
            shape = (*own.shape[: joined[0]], length, *own.shape[joined[0] + 1 :])
            incoming[rank] = own if rank == me else np.empty(shape, array.dtype)
        outgoing = {rank: np.ascontiguousarray(piece) for rank, piece in pieces.items()}
        self._ranks.swap(outgoing, {rank: incoming[rank] for rank in pieces})
        return np.concatenate(list(incoming.values()), joined[0])
