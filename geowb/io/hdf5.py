"""Checks made before the HDF5 library opens a file. HDF5 is the container format of netCDF-4."""

import io
import re
import struct

from .source import Source

HDF5 = b"\x89HDF\r\n\x1a\n"


def check_hdf5(source: Source) -> None:
    """Refuse a file on which the library would hang, or which would make it read other files."""
    import h5py

    _check_heaps(source)
    with h5py.File(io.BytesIO(source.content)) as file:
        names: list[str] = []
        file.visit_links(names.append)
        for name in names:
            linked = isinstance(file.get(name, getlink=True), h5py.ExternalLink)
            if linked or (isinstance(item := file[name], h5py.Dataset) and (item.external or item.is_virtual)):
                raise source.error(f"{name!r} is kept in another file, which is not followed. Export one file.")


def _check_heaps(source: Source) -> None:
    """Check HDF5's heaps of text and references. They have no checksum, and a damaged one hangs the library."""
    content = source.content
    for heap in re.finditer(b"GCOL\x01", content):
        at, end = heap.start() + 16, heap.start() + struct.unpack_from("<Q", content, heap.start() + 8)[0]
        while at + 16 <= end <= len(content):
            index, size = struct.unpack_from("<H6xQ", content, at)
            step = 16 + (size + 7) // 8 * 8 if index else size  # item 0 is the free space, its own header included
            if not 16 <= step <= end - at:
                raise source.error("it is damaged. Copy or export it again.")
            at += step
