"""Merkle trees as RFC 6962 defines them, built leaf by leaf in logarithmic memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from hashlib import sha256


def _leaf(value: bytes) -> bytes:
    return sha256(b"\0" + value).digest()


def _node(left: bytes, right: bytes) -> bytes:
    return sha256(b"\1" + left + right).digest()


@dataclass
class Tree:
    """`peaks` are the roots of the complete subtrees, largest first: all that growing the tree needs."""

    size: int = 0
    peaks: list[bytes] = field(default_factory=list)

    def append(self, value: bytes) -> None:
        peak, size = _leaf(value), self.size
        while size & 1:
            peak = _node(self.peaks.pop(), peak)
            size >>= 1
        self.peaks.append(peak)
        self.size += 1

    def root(self) -> bytes:
        if not self.peaks:
            return sha256().digest()
        root = self.peaks[-1]
        for peak in reversed(self.peaks[:-1]):
            root = _node(peak, root)
        return root


def _siblings(index: int, size: int) -> list[range]:
    """The leaves under each sibling on the way from a leaf to the root."""
    siblings, start, stop = [], 0, size
    while stop - start > 1:
        split = start + (1 << (stop - start - 1).bit_length() - 1)
        if index < split:
            siblings.append(range(split, stop))
            stop = split
        else:
            siblings.append(range(start, split))
            start = split
    return siblings[::-1]


def audit_path(values: Iterable[bytes], index: int, size: int) -> list[bytes]:
    """The path of one leaf, from a single pass over all `size` values."""
    subtrees = [(leaves, Tree()) for leaves in _siblings(index, size)]
    for place, value in enumerate(values):
        for leaves, tree in reversed(subtrees):
            if place in leaves:
                tree.append(value)
                break
    return [tree.root() for _, tree in subtrees]


def root_from_path(value: bytes, index: int, size: int, path: Sequence[bytes]) -> bytes:
    siblings = _siblings(index, size)
    if not 0 <= index < size or len(path) != len(siblings) or any(len(step) != 32 for step in path):
        raise ValueError("a Merkle path does not fit its tree")
    root = _leaf(value)
    for leaves, sibling in zip(siblings, path, strict=True):
        root = _node(root, sibling) if index < leaves.start else _node(sibling, root)
    return root
