import codecs
import gzip
import io
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import thinrank as tr
from thinrank._core._text import read_lines
from thinrank._io.read import read_table
from thinrank._io.table import Request

NAN = np.nan
CLEAN = [[1.5, -2], [30, 4.25]]


def read(text, **options):
    """Return the table in `text`, and its notices as one string."""
    request = Request(**options)
    table = read_table(io.BytesIO(text.encode() if isinstance(text, str) else text), "t", request)
    return table, "\n".join(request.notices)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n30,4.25",
        "a,b\r\n1.5,-2\r\n30,4.25\r\n",
        "a;b\r1,5;-2\r30;4,25\r",
        "a\tb\n1,5\t-2\n30\t4,25\n",
        "   1,5   -2\n  30\t4,25  \n",
        "a | b\n1.5 | -2\n30 | 4.25\n",
        '"a, x","b\ny"\n"1,5","-2"\n"30","4,25"\n',
        "\n\n 1.5 , -2 \n\n\n+30 , 4.25\n\n",
        "# a b\n1.5 -2\n30 4.25\n",
        "# made in 2020\n#a,b\n1.5,-2\n30,4.25\n",
        "1.5D0 −2\n3.e1 '4.25'\n",
        "1.5,2-\n３０,4.25\n\x1a",
        "1.5,-2\n30,4.25,\n",
    ],
)
def test_common_spellings_need_no_notice(text):
    table, notices = read(text)
    assert table.values.tolist() == CLEAN
    assert not notices


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("Results of 2024\n\na,b\n1.5,-2\n30,4.25\n", "skipped line 1"),
        ("Results;\n;\na;b\n1,5;-2\n30;4,25\n;\n", "skipped line 1"),
        ("Year,2024\n\nname,a,b\nx,1.5,-2\ny,30,4.25\n", "skipped line 1"),
        ("Two words\na b\n1.5 -2\n30 4.25\n", "skipped line 1"),
        ("sep=;\na;b\n1,5;-2\n30;4,25\n", "skipped line 1"),
        ("Run 12345678\n1.5,-2\n30,4.25\n", "skipped line 1"),
        ("Room 101\t1.5\t-2\nRoom 102\t30\t4.25\n", "text in column 1"),
        ("My data, 2024\na,b\n1.5,-2\n30,4.25\n", "skipped line 1"),
        ("a b\n--- ---\n1.5 -2\n30 4.25\n", "skipped line 2"),
        ("a,b\nkg,m\n1.5,-2\n30,4.25\n", "skipped line 2"),
        (",a,b\n0,1.5,-2\n1,30,4.25\n", "an index"),
        ("Unnamed: 0,a,b\n7,1.5,-2\n3,30,4.25\n", "an index"),
        (",0,1\n0,1.5,-2\n1,30,4.25\n", "an index"),
        (",0,1\n7,1.5,-2\n3,30,4.25\n", "an index"),
        ('"a" "b"\n"1" 1.5 -2\n"2" 30 4.25\n', "an index"),
        ("land,2019,2020\nx,1.5,-2\ny,30,4.25\n", "read as a header"),
        ('a,who,b\n1.5,"x, ""y""\nz",-2\n30,5" disk,4.25\n', "column 2 ('who')"),
        ("1.5,-2,\n30,4.25,\n", "empty column 3"),
        ("a,b\n1.5,-2\na,b\n30,4.25\n", "repeats of the header"),
        ("a,b\n1.5,-2\n# pause\n30,4.25\n", "comments"),
        ("a,b\n1.5,-2\n30,4.25\n\nSource: survey\n", "below the table"),
        ("n,a,b\nx,1.5,-2\ny,30,4.25\nTotal,31.5,2.25\n", "adds up"),
        ("n,a,b\n#1,1.5,-2\ny,30,4.25\n", "left out text"),
        ("a,b\n$1.5,-$2\n$30,$4.25\n", "currency"),
        ("a,b\n150%,(2)\n3000%,4.25\n", "divided by 100"),
    ],
)
def test_what_is_left_out_or_assumed_gets_a_notice(text, notice):
    table, notices = read(text)
    assert table.values.tolist() == CLEAN
    assert notice in notices


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7", [[7]]),
        ("Measured in May 2024\n\n1,5 2\n", [[1.5, 2]]),
        ("x\n1.5\n2\n", [[1.5], [2]]),
        ("1,2,3", [[1, 2, 3]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("a;b\n1.234,5;2\n3;1.000.000\n", [[1234.5, 2], [3, 1e6]]),
        ('a,b\n"1,234.5",2\n3,"1,000"\n', [[1234.5, 2], [3, 1000]]),
        ("a;b\n1 234,5;2\n3;1\u202f000\n", [[1234.5, 2], [3, 1000]]),
        ("(1+2j) (3-4.5j)\n5 6i\n", [[1 + 2j, 3 - 4.5j], [5, 6j]]),
        ("1,,3\nNA,5,?\n7,8,9\n", [[1, NAN, 3], [NAN, 5, NAN], [7, 8, 9]]),
        (",2,3\n4,5,6\n7,8,9.5\n", [[NAN, 2, 3], [4, 5, 6], [7, 8, 9.5]]),
        ("nan,nan\n1,inf\n", [[NAN, NAN], [1, np.inf]]),
        ("a,b\n,\n1,2\n,\n3,4\n", [[1, 2], [3, 4]]),
        ("n,a,b\nx,,\ny,1,2\n", [[NAN, NAN], [1, 2]]),
        ("a,b,c\n1,,\n2,3,4\n", [[1, NAN, NAN], [2, 3, 4]]),
        ("1\t\t3\n4\t5\t6\n", [[1, NAN, 3], [4, 5, 6]]),
        ("0,1,2\n0.5,1.5,2.5\n", [[0.5, 1.5, 2.5]]),
        ("0,1,2\n3,4,5\n", [[0, 1, 2], [3, 4, 5]]),
    ],
)
def test_values(text, expected):
    np.testing.assert_array_equal(read(text)[0].values, expected, strict=False)
    assert read(text)[0].values.shape == np.shape(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("a,b\n", "no row of numbers"),
        ("1,2,3\n4,5\n6,7,8\n", "line 2, column 3"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1, column 3"),
        ("1,2\n3,4\n5,6,7\n", "line 3, column 3"),
        ("1 2 3\n4 5\n6 7 8\n", "line 2, column 3"),
        ("a,b,c\n1,2\n3,4\n", "line 2, column 3"),
        ("a,b\n5,2,3\n4,5,6\n", "line 2, column 3"),
        ("a,b\n1,2\n3,x\n5,6\n", r"line 3, column 2 \('b'\): 'x' is not a number"),
        ("a,b\n1,x\n3,4\n5,6\n", r"line 2, column 2 \('b'\)"),
        ("a,b\n1,x\n3,y\n5,6\n7,8\n9,1\n", "line 2, column 2"),
        ("1,x,3\n4,5,6\n7,8,9\n", "line 1, column 2.*header=True"),
        ("1 2\n3,4\n5,6\n7,8\n", "line 1, column 1"),
        ("1,2\n3,4\nfoo,\n", "line 3, column 1"),
        ("1,2\noops\n3,4\n", "line 2, column 2"),
        ("1,2\n3,4\nx,y\n", "line 3, column 1"),
        ("1,2\n3,1_0\n5,6\n", "line 2, column 2"),
        ("1,2\n3,1e999\n", "line 2, column 2.*too large"),
        ("a;b\n1,234;2,345\n", "line 2, column 1.*decimal=','"),
        ("a;b\n1,5;2\n3.5;4\n", "line 3, column 1.*decimal mark"),
        ("x\n1,5\n2,25\n", "line 2, column 1.*one number or two"),
        ("1,5\n2,05\n", "line 2, column 1.*one number or two"),
        ('1,a\n2,"b\n3,c\n4,d\n', "line 2: a quote"),
        ('1,a\n2,"b\n3,"c"\n4,d\n', "line 2: a quote"),
        (b"\x01\x02\x00\x03\x04\x05\x06", "zero bytes"),
        (codecs.BOM_UTF16_LE + b"1\x002", "not valid utf-16"),
        (gzip.compress(b"1,2\n" * 100, mtime=0)[:-9], "cut short"),
    ],
)
def test_faults_are_located(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_options_settle_what_is_ambiguous():
    assert read("a;b\n1,234;2\n", decimal=",")[0].values.tolist() == [[1.234, 2]]
    assert read("a;b\n1,234;2\n", decimal=".")[0].values.tolist() == [[1234, 2]]
    assert read("x\n1,5\n2\n", decimal=",")[0].values.tolist() == [[1.5], [2]]
    assert read("1,5\n2,05\n", delimiter=",")[0].values.tolist() == [[1, 5], [2, 5]]
    assert read("1,x,3\n4,5,6\n7,8,9\n", header=True)[0].names == ["1", "x", "3"]
    assert read("400,410\n4,5\n", header=True)[0].names == ["400", "410"]
    assert len(read("0,1,2\n.5,.5,.5\n", header=False)[0].values) == 2
    assert read("9,9,9\n1,2\n", skip_rows=1)[0].values.tolist() == [[1, 2]]
    assert read("длина\n1\n".encode("cp1251"), encoding="cp1251")[0].names == ["длина"]
    with pytest.raises(ValueError, match="line 1, column 1"):
        read("a,b\n1,2\n3,4\n", header=False)


def test_columns_are_chosen_by_name_or_position():
    text = "a,b,c,d\n1,2,x,4\n5,oops,y,8\n9,1,z,2\n"
    assert read(text, columns=["d", 0])[0].values.tolist() == [[4, 1], [8, 5], [2, 9]]
    assert read(text, columns=["4-", "1"], typed=True)[0].names == ["d", "a"]
    for columns, message in (
        (["e"], "no column 'e'"),
        (["c"], "line 2, column 3"),
        ([0, "a"], "twice"),
    ):
        with pytest.raises(ValueError, match=message):
            read(text, columns=columns)


def test_what_lies_beyond_the_sample_is_still_checked():
    start = "a;b;c\n" + "1;2;\n" * 100_000
    table, notices = read(start + "1,5;;late remark\n")
    assert table.values.shape == (100_001, 2)
    assert table.values[-1, 0] == 1.5
    assert table.gap == "line 100002, column 2 ('b')"
    assert "text in column 3" in notices
    with pytest.raises(ValueError, match="line 100002, column 2"):
        read(start + "1;2 3;\n")


def test_notices_and_gaps_are_warnings(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n3,\n")
    with pytest.warns(UserWarning, match=r"t.csv: missing .* line 3, column 2") as caught:
        tr.read_matrix(tmp_path / "t.csv")
    assert caught[0].filename == __file__


@settings(max_examples=250, deadline=None, derandomize=True)
@given(
    values=arrays(
        float,
        st.tuples(st.integers(1, 6), st.integers(2, 5)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    flags=st.sets(st.sampled_from(["comma", "quote", "header", "title", "text", "index", "gzip"])),
)
def test_any_dialect_gives_the_same_bits(values, encoding, end, delimiter, flags):
    rows = [[f"{value:.17e}" for value in row] for row in values]
    if "comma" in flags and ("," not in delimiter or "quote" in flags):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if "text" in flags:
        rows = [[row[0], "café", *row[1:]] for row in rows]
    if "header" in flags:
        rows.insert(0, [f"größe{j}" for j in range(len(rows[0]))])
        if "index" in flags and (delimiter.strip(" ") or "quote" in flags):
            rows = [[str(i - 1) if i else "", *row] for i, row in enumerate(rows)]
    lines = [delimiter.join(f'"{c}"' if "quote" in flags else c for c in row) for row in rows]
    data = end.join(["Measurements of May 2024", ""] * ("title" in flags) + lines).encode(encoding)
    table, _ = read(gzip.compress(data) if "gzip" in flags else data)
    assert table.values.shape == values.shape
    assert table.values.tobytes() == values.tobytes()


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.text('0123456789,,;; \t\n\n\n".-e#ax', max_size=40))
def test_any_text_gives_a_table_or_a_located_message(text):
    try:
        outcome = read(text)[0].values
    except ValueError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert any(word in outcome for word in ("line", "empty", "column"))
    else:
        assert outcome.ndim == 2
        assert outcome.size


def test_compiled_numbers_are_correctly_rounded():
    rng = np.random.default_rng(0)
    doubles = rng.integers(0, 0x7FF0 << 48, 20_000).view(float).tolist()
    cells = [form % x for x in doubles for form in ("%r", "%.18e", "%.25e")]
    cells += [f"{rng.integers(10**18)}e{rng.integers(-340, 280)}" for _ in range(40_000)]
    cells += [str(2**k + 2 ** (k - 53) + d) for k in range(53, 70) for d in (-1, 0, 1)]  # ties
    cells += ["-0", "0e999", "5e-324", "1e23", "0.000000000000000000000012345678901234567", "5."]
    out, zero = np.empty((len(cells), 1)), np.zeros(1, np.intp)
    text = "\n".join([*cells, ""]).encode()
    assert read_lines(text, 0, ord(","), ord("."), zero, zero, out) == (len(text), len(cells))
    assert out.tobytes() == np.array(list(map(float, cells))).tobytes()


def test_memory_stays_near_the_size_of_the_array(tmp_path):
    values = np.random.default_rng(0).standard_normal((500, 40))
    text = "".join(",".join(map(repr, row)) + "\n" for row in values.tolist())
    (tmp_path / "big.csv").write_text(text * 50)
    read(text)
    tracemalloc.start()
    with warnings.catch_warnings(action="error"):
        found = tr.read_matrix(tmp_path / "big.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(found, np.tile(values, (50, 1)))
    assert peak < 3 * found.nbytes
