"""Named arrays in MATLAB (4 to 7.3), npy and npz files. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rankwise.errors import InputError
from rankwise.io.mat5 import checked_mat5, names_a_table
from rankwise.io.output import PathLike, check_output, write_atomically
from rankwise.io.source import Content, Source, check_size, damage_reported, read_bytes, zip_members

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
# MATLAB 7.3 puts its own header of this many bytes before the HDF5 file.
_MAT_HEADER = 512
# Structures nest a few levels in real files; links in HDF5 can nest for ever.
_MAX_DEPTH = 9


def array_format(content: Content) -> str | None:
    """``"npy"``, ``"npz"``, ``"MATLAB"`` or ``"HDF5"``, judged from the bytes; ``None`` for anything else."""
    data = content.data
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"PK\x03\x04"):
        return "npz" if any(member.endswith(".npy") for member in zip_members(content)) else None
    if data.startswith(_HDF5_MAGIC) or data.startswith(_HDF5_MAGIC, _MAT_HEADER):
        return "HDF5"
    if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB"
    # Version 4 has no signature, but starts with a small integer.
    return "MATLAB" if content.name.lower().endswith(".mat") and b"\0" in data[:4] else None


def read_arrays(source: Source | Content) -> dict[str, Any]:
    """The variables of a file, as NumPy arrays or SciPy sparse matrices of the stored type.

    Fields of a structure are named ``outer.inner``. Text is an array of ``str``. The one array of an npy file is
    named ``data``. MATLAB objects are left out.
    """
    content = read_bytes(source)
    kind = array_format(content)
    if kind is None:
        raise InputError(f"{content.name} is not a MATLAB, npy or npz file; save it as one of those.")
    readers = {"npy": _npy, "npz": _npz, "MATLAB": _mat, "HDF5": _hdf5}
    with damage_reported(content.name, f"{kind} file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        arrays = dict(readers[kind](content))
    if not arrays:
        raise InputError(f"{content.name} holds no plain arrays; save the numbers themselves, not objects.")
    return arrays


def holds_tables(content: Content) -> bool:
    """Whether this is a MATLAB file with a table or a timetable. If so, its unpacked size has passed the limits."""
    if not content.data.startswith(b"MATLAB"):
        return False
    with damage_reported(content.name, "MATLAB file"):
        if not content.data.startswith(_HDF5_MAGIC, _MAT_HEADER):
            return names_a_table(content)
        if b"#subsystem#" not in content.data:
            return False
        import h5py

        classes, sizes = set(), []

        def visit(_: str, node: Any) -> None:
            classes.add(np.bytes_(node.attrs.get("MATLAB_class", "")))
            sizes.append(_stored_bytes(node, content.name) if isinstance(node, h5py.Dataset) else 0)

        def foreign(key: str, link: Any) -> str | None:
            return None if isinstance(link, h5py.HardLink) else key

        with h5py.File(io.BytesIO(content.data), "r") as file:
            file.visititems(visit)
            if not classes & {b"table", b"timetable"}:
                return False
            if file.visititems_links(foreign):
                raise ValueError("it links to other files or places, which MATLAB never does")
        check_size(sum(sizes), content.name, len(content.data))
        return True


def _stored_bytes(dataset: Any, name: str) -> int:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{name} keeps its numbers in other files; save it as one self-contained file.")
    return int((dataset.size or 0) * dataset.dtype.itemsize)


def write_arrays(path: PathLike, arrays: Mapping[str, Any]) -> None:
    """Write a ``.mat`` or ``.npz`` file, or the one array of an ``.npy`` file, atomically."""
    check_output(path, suffixes=(".mat", ".npz", ".npy"))
    name, buffer = str(path).lower(), io.BytesIO()
    if name.endswith(".mat"):
        from scipy.io import savemat

        savemat(buffer, dict(arrays), oned_as="column", long_field_names=True)
    elif name.endswith(".npz"):
        np.savez(buffer, **arrays)
    else:
        (array,) = arrays.values()
        np.save(buffer, array, allow_pickle=False)
    write_atomically(path, buffer.getvalue())


def _npy(content: Content, key: str = "data") -> Iterator[tuple[str, Any]]:
    stream = io.BytesIO(content.data)
    first = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(f"{content.name} holds pickled Python objects, which are never loaded; save plain arrays.")
    if math.prod(shape) * max(dtype.itemsize, 1) > len(content.data):
        raise ValueError("its header promises more numbers than it holds")
    array = np.load(io.BytesIO(content.data), allow_pickle=False)
    if array.dtype.names:
        yield from ((field, array[field]) for field in array.dtype.names)
    else:
        yield key, array


def _npz(content: Content) -> Iterator[tuple[str, Any]]:
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                yield from _npy(Content(content.name, archive.read(member)), member.removesuffix(".npy"))


def _mat(content: Content) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    version_4 = b"\0" in content.data[:4]
    for key, value in loadmat(io.BytesIO(content.data if version_4 else checked_mat5(content))).items():
        if not key.startswith("__"):
            yield from _flatten(key, value)


def _flatten(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "tocsc"):
        if value.format == "csc":
            value.check_format(full_check=True)  # SciPy's sparse routines trust the indices
        yield key, value
    elif not isinstance(value, np.ndarray) or type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return
    elif value.dtype.names:
        for index, element in enumerate(value.ravel()):
            prefix = key if value.size == 1 else f"{key}({index + 1})"
            for field in value.dtype.names:
                yield from _flatten(f"{prefix}.{field}", element[field])
    elif not value.dtype.hasobject:
        yield key, value
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        yield key, np.array(["".join(cell.ravel()) for cell in value.flat], dtype=str)
    else:
        for index, cell in enumerate(value.flat):
            yield from _flatten(f"{key}{{{index + 1}}}", cell)


def _hdf5(content: Content) -> Iterator[tuple[str, Any]]:
    import h5py
    from scipy.sparse import csc_matrix

    matlab, total, visits = not content.data.startswith(_HDF5_MAGIC), 0, 0

    def values(dataset: Any) -> Any:
        nonlocal total
        total += _stored_bytes(dataset, content.name)
        check_size(total, content.name, len(content.data))
        array = np.asarray(dataset[()])
        return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array

    def is_references(node: Any) -> bool:
        return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference

    def targets(node: Any) -> list[Any]:
        return [node.file[reference] for reference in values(node).ravel()]

    def fields(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
        linked = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
        nodes = {key: group[key] for key in linked if not key.startswith("#")}
        # Each field of a structure array is a list of references, which has no class of its own as a cell array has.
        if (
            prefix
            and nodes
            and all(is_references(node) and "MATLAB_class" not in node.attrs for node in nodes.values())
        ):
            for index, element in enumerate(zip(*map(targets, nodes.values()), strict=True)):
                for key, node in zip(nodes, element, strict=True):
                    yield from walk(node, f"{prefix[:-1]}({index + 1}).{key}", depth + 1)
        else:
            for key, node in nodes.items():
                yield from walk(node, prefix + key, depth + 1)

    def walk(node: Any, key: str, depth: int) -> Iterator[tuple[str, Any]]:
        nonlocal visits
        visits += 1
        if visits > len(content.data) // 8:  # more than the file has room to name
            raise ValueError("its links run in circles")
        if depth > _MAX_DEPTH or "MATLAB_object_decode" in node.attrs:
            return
        if "MATLAB_sparse" in node.attrs:
            starts = values(node["jc"])
            entries, rows = (values(node[part]) if part in node else np.zeros(0, int) for part in ("data", "ir"))
            shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
            yield from _flatten(key, csc_matrix((entries, rows, starts), shape=shape))
        elif isinstance(node, h5py.Group):
            yield from fields(node, f"{key}.", depth)
        elif node.attrs.get("MATLAB_empty"):
            yield key, np.zeros((0, 0))
        elif is_references(node):
            cells = [
                found for k, cell in enumerate(targets(node)) for found in walk(cell, f"{key}{{{k + 1}}}", depth + 1)
            ]
            texts = len(cells) == node.size > 0 and all(value.dtype.kind == "U" for _, value in cells)
            yield from [(key, np.array(["".join(value) for _, value in cells]))] if texts else cells
        elif not node.dtype.hasobject:
            array = values(node).T if matlab else values(node)  # MATLAB stores columns first
            if node.attrs.get("MATLAB_class") in (b"char", "char"):
                array = np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
            if "scale_factor" in node.attrs or "add_offset" in node.attrs:  # netCDF's packed numbers
                array = np.where(array == node.attrs.get("_FillValue", np.nan), np.nan, array)
                array = array * node.attrs.get("scale_factor", 1.0) + node.attrs.get("add_offset", 0.0)
            yield from (
                ((f"{key}.{name}", array[name]) for name in array.dtype.names) if array.dtype.names else [(key, array)]
            )

    with h5py.File(io.BytesIO(content.data), "r") as file:
        yield from fields(file, "", 0)
