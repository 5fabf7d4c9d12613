import io
import json
import struct
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from nlcap import InputError, TooLargeError, read

COUNTS = np.random.default_rng(4).integers(20, 24, (2, 3, 4, 2))
R, S, A, B = np.repeat(np.indices(COUNTS.shape).reshape(4, -1), COUNTS.ravel(), axis=1)


@pytest.fixture(params=["npz", "mat"])
def saved(request, tmp_path):
    def save(**arrays):
        path = tmp_path / f"data.{request.param}"
        if request.param == "npz":
            np.savez_compressed(path, **arrays)
        else:
            savemat(path, arrays, do_compression=True)
        return path

    return save


def test_the_one_array_with_four_axes(saved):
    assert np.array_equal(read(saved(N=COUNTS, note="run 3", t=[1, 2])).counts, COUNTS)


def test_variable_chooses_between_arrays(saved):
    path = saved(first=COUNTS, second=2 * COUNTS)
    assert np.array_equal(read(path, variable="second").counts, 2 * COUNTS)
    with pytest.raises(InputError, match='variable="first"'):
        read(path)
    with pytest.raises(InputError, match=r'named "third"\. Use "first", "second"'):
        read(path, variable="third")


def test_columns_numbers_the_axes(saved):
    path = saved(N=COUNTS.transpose(2, 0, 3, 1))
    assert np.array_equal(read(path, columns="a=1,r=2,b=3,s=4").counts, COUNTS)
    with pytest.raises(InputError, match="each of an array's axes"):
        read(path, columns="a=1")


def test_vectors_are_columns(saved):
    assert np.array_equal(read(saved(x=A, y=B, a=2.0 * R - 1, b=S)).counts, COUNTS)
    with pytest.raises(InputError, match="differ in length"):
        read(saved(x=A, y=B, a=R, b=S[1:]))
    with pytest.raises(InputError, match=r'\("v"\) include none'):
        read(saved(v=np.arange(3)))


def test_rows_in_json(written):
    rows = [
        {"x": a, "y": b, "a": r, "b": s, "n": int(n)} for (r, s, a, b), n in np.ndenumerate(COUNTS)
    ]
    assert np.array_equal(read(written(json.dumps(rows), "rows.json")).counts, COUNTS)


def test_bombs_are_refused(saved, monkeypatch):
    for module in "zipped", "arrays":
        monkeypatch.setattr(f"nlcap.files.containers.{module}.MAX_BYTES", 2**16)
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read(saved(N=COUNTS, padding=np.zeros(2**14)))


def test_a_member_that_understates_its_size(written):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("N.npy", bytes(2**20))
    data = bytearray(stream.getvalue())
    struct.pack_into("<I", data, data.rindex(b"PK\1\2") + 24, 100)
    with pytest.raises(InputError, match=r"not a whole \.npz"):
        read(written(bytes(data), "data.npz"))


def test_a_shape_that_the_data_does_not_fill(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.npz", "w") as archive, archive.open("N.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (1000,) * 4}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(TooLargeError, match="limit"):
        read(tmp_path / "x.npz")


def test_pickles_are_not_loaded(tmp_path):
    np.savez(tmp_path / "x.npz", N=COUNTS.astype(object))
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "x.npz")


def test_a_file_that_is_cut_short(saved):
    path = saved(N=COUNTS)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="not a whole"):
        read(path)


def test_matlab_files_that_scipy_must_not_see(written):
    stream = io.BytesIO()
    savemat(stream, {"N": COUNTS})
    data = bytearray(stream.getvalue())
    assert np.array_equal(read(written(bytes(data), "x.mat")).counts, COUNTS)
    data[-COUNTS.nbytes - 8] = 200  # the type of the entries
    with pytest.raises(InputError, match="unknown type"):
        read(written(bytes(data), "x.mat"))
    with pytest.raises(InputError, match="-v7"):
        read(written(b"MATLAB 7.3".ljust(124) + b"\0\2IM", "x.mat"))
