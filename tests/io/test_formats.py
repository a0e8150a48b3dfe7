import bz2
import csv
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import thinrank as tr
from support import data_file, random_matrix

A = random_matrix(5, 3)
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def dense(a):
    return a.toarray() if scipy.sparse.issparse(a) else a


def write_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file["group/a"], file["note"] = A, "text"


def write_parquet(path):
    parquet = pytest.importorskip("pyarrow.parquet")
    parquet.write_table(pytest.importorskip("pyarrow").table(list(A.T), list("abc")), path)


def write_xlsx(path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [list("abc"), *A.tolist()]:
        book.active.append(row)
    book.save(path)


WRITERS = {
    "a.npy": lambda path: np.save(path, A),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(A).astype(">f8")),
    "a.npz": lambda path: np.savez_compressed(path, a=A),
    "sparse.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csc_array(A)),
    "array.mtx": lambda path: scipy.io.mmwrite(path, A),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(A)),
    "v4.mat": lambda path: scipy.io.savemat(path, {"a": A}, format="4"),
    "v5.mat": lambda path: scipy.io.savemat(path, {"a": A, "note": "text"}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"a": scipy.sparse.csc_array(A)}),
    "a.h5": write_hdf5,
    "a.parquet": write_parquet,
    "a.xlsx": write_xlsx,
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_plain_and_compressed(tmp_path, name, pack):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(pack(path.read_bytes()))
    found = tr.read_matrix(path)
    assert isinstance(found, scipy.sparse.csr_array) == name.startswith("sparse")
    np.testing.assert_allclose(dense(found), A, rtol=1e-15)
    np.testing.assert_allclose(
        dense(tr.read_matrix(path, columns=[2, 0])), A[:, [2, 0]], rtol=1e-15
    )


@pytest.mark.parametrize("part", [0.03, 0.3, 0.6, 0.8])
@pytest.mark.parametrize("name", [name for name in WRITERS if name != "v5.mat"])
def test_a_file_cut_short_is_refused(tmp_path, name, part):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[: int(part * path.stat().st_size)])
    with pytest.raises(ValueError, match=name):
        tr.read_matrix(path)


def test_npy_is_mapped_read_only_and_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", A)
    found = tr.read_matrix(tmp_path / "a.npy")
    assert isinstance(found, np.memmap)
    assert not found.flags.writeable
    np.save(tmp_path / "objects.npy", A.astype(object))
    with pytest.raises(ValueError, match="not plain numbers"):
        tr.read_matrix(tmp_path / "objects.npy")


def test_variables_are_listed_or_the_choice_is_told(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, a=A, b=2 * A, x=A[:, 0], y=A[:, 1])
    with pytest.raises(ValueError, match=r"'a' \(5 × 3\), 'b' .* choose with variable="):
        tr.read_matrix(path)
    with pytest.raises(ValueError, match="named 'c'"):
        tr.read_matrix(path, variable="c")
    with pytest.raises(ValueError, match="does not apply to npz"):
        tr.read_matrix(path, header=False)
    np.testing.assert_array_equal(tr.read_matrix(path, variable="b"), 2 * A)
    np.testing.assert_array_equal(tr.read_matrix(path, variable=["x", "y"]), A[:, :2])
    np.savez(path, a=A, x=A[:, 0])
    with pytest.warns(UserWarning, match="took 'a'"):
        np.testing.assert_array_equal(tr.read_matrix(path), A)


def test_absurd_headers_are_refused_before_reading(tmp_path):
    header = io.BytesIO()
    description = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(header, description)
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("a.npy", header.getvalue())
    (tmp_path / "a.mtx").write_text(f"{BANNER}10 10 {10**14}\n1 1 1\n")
    (tmp_path / "b.mtx").write_text(f"{BANNER}{10**14} {10**14} 1\n1 1 1\n")
    (tmp_path / "c.mtx").write_text(f"{BANNER.replace('coordinate', 'array')}{10**7} {10**7}\n1\n")
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**7, 10**7), float, chunks=(10, 10))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="declares"):
            tr.read_matrix(path)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("2 2 1\n1 1 1,5\n", "line 3, column 3"),
        ("2 2 1\n1 1 1 5\n", "line 3, column 4"),
        ("%\n2 2 2\n1 1 1\n\n2 2\n", "line 6, column 3"),
        ("2 2 2\n1 1 1\n", "declares 2 entries, but it holds 1"),
        ("%\n2 2 1\n3 1 1\n", "(?i)line 4"),
        ("2 2\n", "line 2"),
    ],
)
def test_faults_in_matrix_market_are_located(tmp_path, body, message):
    (tmp_path / "a.mtx").write_text(BANNER + body)
    with pytest.raises(ValueError, match=message):
        tr.read_matrix(tmp_path / "a.mtx")


def test_matrix_market_as_windows_and_fortran_write_it(tmp_path):
    text = BANNER + "% é\n\n 2 2 2\n 1 1 +1.5D+01\n% more\n2 1 -2 "
    (tmp_path / "a.mtx").write_text(text, encoding="utf-16", newline="\r\n")
    assert tr.read_matrix(tmp_path / "a.mtx").toarray().tolist() == [[15, 0], [-2, 0]]


def test_parquet_leaves_out_text_and_the_index(tmp_path):
    pytest.importorskip("pyarrow")
    frame = pytest.importorskip("pandas").DataFrame(
        {"a": [1, 2, 3], "who": list("xyz"), "b": [0.5, None, 2]}, index=[7, 3, 5]
    )
    frame.to_parquet(tmp_path / "a.parquet")
    with pytest.warns(UserWarning, match="'who'|row 2, column 3") as caught:
        found = tr.read_matrix(tmp_path / "a.parquet")
    assert len(caught) == 2
    np.testing.assert_array_equal(found, [[1, 0.5], [2, np.nan], [3, 2]])


def test_a_workbook_with_a_cover_a_title_and_margins(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Survey", 2024], [], ["who", "a", "b"], ["x", 1.234, "2.5"], ["y", 3, 4]):
        sheet.append([None, *row])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(UserWarning, match="took sheet 'Data'|line 1|column"):
        assert tr.read_matrix(tmp_path / "a.xlsx").tolist() == [[1.234, 2.5], [3, 4]]


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.h5", "h5py", "hdf5"), ("a.parquet", "pyarrow", "parquet"), ("a.xlsx", "openpyxl", "xlsx")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "thinrank\[{extra}\]"'):
        tr.read_matrix(tmp_path / name)


@pytest.mark.filterwarnings("ignore:.*left out text")
@pytest.mark.parametrize(
    ("name", "delimiter", "first", "columns", "shape"),
    [
        ("uci/abalone.data", ",", 0, slice(1, None), (4177, 8)),
        ("uci/Folds5x2_pp.csv", ",", 1, slice(None), (9568, 5)),
        ("uci/Dry_Bean_Dataset.csv", ",", 1, slice(-1), (13611, 16)),
        ("uci/winequality-white.csv", ";", 1, slice(None), (4898, 12)),
        ("ratings/ml-latest-small/ratings.csv", ",", 1, slice(None), (100836, 4)),
        ("mnist_5k.csv.gz", ",", 0, slice(None), (5000, 785)),
    ],
)
def test_public_tables(name, delimiter, first, columns, shape):
    path = data_file(name)
    with (gzip.open if name.endswith("gz") else open)(path, "rt", encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter=delimiter))[first:]
    found = tr.read_matrix(path)
    assert found.shape == shape
    np.testing.assert_array_equal(found, [list(map(float, row[columns])) for row in rows])


def test_the_public_workbook_agrees_with_its_csv():
    pytest.importorskip("openpyxl")
    sheet = tr.read_matrix(data_file("uci/Folds5x2_pp.xlsx"), variable="Sheet5")
    np.testing.assert_allclose(sheet, tr.read_matrix(data_file("uci/Folds5x2_pp.csv")), rtol=1e-14)


def test_public_matrices_meshes_and_tensors():
    for path in data_file("mtx").iterdir():
        found, expected = tr.read_matrix(path), scipy.io.mmread(path)
        assert found.shape == expected.shape
        assert abs(found - expected).max() == 0
    for path in data_file("tensor").iterdir():
        np.testing.assert_array_equal(tr.read_matrix(path), np.load(path))
    assert tr.read_matrix(data_file("mesh/airfoil.mat"), variable=["x", "y"]).shape == (4253, 2)
    points = tr.read_matrix(data_file("mesh/spot.obj"))
    assert (points.shape, points[0].tolist()) == ((2930, 3), [0.348799, -0.334989, -0.0832331])


@pytest.mark.parametrize("name", ["array.mat", "complex.mat", "sparse.mat"])
def test_both_matlab_formats_agree(name):
    pytest.importorskip("h5py")
    old, new = data_file(f"mat/v7/{name}"), data_file(f"mat/v7.3/{name}")
    variables = [v for v, _, kind in scipy.io.whosmat(old) if kind != "char"]
    assert variables
    for variable in variables:
        a, b = (tr.read_matrix(path, variable=variable) for path in (old, new))
        assert type(a) is type(b)
        np.testing.assert_array_equal(dense(a), dense(b), strict=True)
        np.testing.assert_array_equal(dense(a), dense(scipy.io.loadmat(old)[variable]))
