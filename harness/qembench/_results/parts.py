"""The earlier names of `chunk_store`, until its callers have moved."""

from qembench._evaluation.totals import combine_chunks as combined
from qembench._evaluation.totals import non_overlapping as apart
from qembench._results.chunk_store import ChunkStore

__all__ = ["Parts", "apart", "combined"]


class Parts(ChunkStore):
    fit = ChunkStore.load_fit
    keep_fit = ChunkStore.save_fit
    all = ChunkStore.load_chunks
    add = ChunkStore.save_chunk
