"""The packs that a few types of channel can make, rated many at a time."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from models.arrays import Array, Mask
from models.physics.deposit import Fouling
from models.physics.pack import Pack
from models.physics.rating import OperatingPoint, Rating, rate_strands
from models.physics.strands import cut_into_strands, unevenness

Indices = NDArray[np.intp]

_ABSENT = 1e-9  # stands in for a count of zero, so that all mixes have the same strands
# When the ports lose this many times what a channel does, the far channels stand idle.
_HOPELESSLY_UNEVEN = 50.0


@dataclass(frozen=True)
class Mixes:
    """Packs that differ only in their counts, which are the same on both sides."""

    types: Pack  # its own counts are ignored
    counts: Indices  # in one pass: a row for each type, and a column for each mix

    def __len__(self) -> int:
        return int(self.counts.shape[1])

    def __getitem__(self, which: Indices | Mask) -> "Mixes":
        return Mixes(self.types, self.counts[:, which])

    def pack(self, index: int) -> Pack:
        return self.types.with_counts((n, n) for n in self.counts[:, index].tolist())

    def rate(self, point: OperatingPoint, fouling: Fouling) -> Rating:
        """Rate every mix, at one point or each at its own."""
        types, counts = self.types, np.maximum(self.counts, _ABSENT)
        channels = types.passes * counts.sum(axis=0)
        areas: Array = counts * (2 - 1 / channels) * types.plate.area
        strands = cut_into_strands(types, counts, counts, areas)
        return rate_strands(types, strands, point, fouling, np.ones(len(self)))


def mixes_of(types: Pack, channels: int, most_types: int) -> Mixes:
    """Return every way to make up so many channels a pass from at most `most_types` types."""
    columns = []
    for size in range(1, min(most_types, channels) + 1):
        cuts = np.array([(0, *cut, channels) for cut in combinations(range(1, channels), size - 1)])
        for chosen in combinations(range(len(types.channels)), size):
            counts = np.zeros((len(types.channels), len(cuts)), dtype=np.intp)
            counts[list(chosen)] = np.diff(cuts).T
            columns.append(counts)
    return Mixes(types, np.hstack(columns))


def unmixed(types: Pack, counts: range) -> Mixes:
    """Return the packs of one type: each type at the first count, then each at the next."""
    return Mixes(types, np.kron(counts, np.eye(len(types.channels))).astype(np.intp))


def useful_counts(types: Pack, max_channels: int) -> range:
    """Return the channels a pass that are worth trying: within the frame, and fed by the ports."""
    most = max(1, max_channels // types.passes)
    while most > 1 and unevenness(types, most) > _HOPELESSLY_UNEVEN:
        most -= 1
    return range(1, most + 1)
