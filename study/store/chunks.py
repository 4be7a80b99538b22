"""Reading an array file by file, to know which of its chunks are lost."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.buffer import cpu
from zarr.storage import MemoryStore, StorePath

from study.inputs.location import Location, fetch
from study.numerics.core.arrays import Array


class Chunks(NamedTuple):
    """An array as far as it can be read, and by their paths in the store, the regions whose files
    are missing or cannot be decoded. Both read as the fill value."""

    values: Array
    missing: dict[str, tuple[slice, ...]]
    broken: dict[str, tuple[slice, ...]]


def read_chunks(store: Location, path: str, metadata: dict[str, Any]) -> Chunks:
    files: dict[str, Any] = {}
    array = zarr.Array.from_dict(StorePath(MemoryStore(files), path), dict(metadata))
    steps = array.shards or array.chunks
    counts = (range(-(-size // step)) for size, step in zip(array.shape, steps, strict=True))
    regions = {
        f"{path}/{array.metadata.encode_chunk_key(index)}": tuple(
            slice(i * step, (i + 1) * step) for i, step in zip(index, steps, strict=True)
        )
        for index in itertools.product(*counts)
    }
    files.update({k: cpu.Buffer.from_bytes(v) for k, v in fetch(store, regions).items()})
    missing, broken = {key: at for key, at in regions.items() if key not in files}, {}
    if (values := _decoded(array, ...)) is None:
        broken = {key: regions[key] for key in files if _decoded(array, regions[key]) is None}
        for key in broken:
            del files[key]
        values = np.asarray(array[...])
    return Chunks(values.astype(object) if values.dtype.kind == "T" else values, missing, broken)


def _decoded(array: "zarr.Array[Any]", region: Any) -> Array | None:
    try:
        return np.asarray(array[region])
    except (RuntimeError, ValueError, EOFError):
        return None
