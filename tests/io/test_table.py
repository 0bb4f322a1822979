import bz2
import gzip
import io
import lzma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rankwise as rw
from rankwise.io import source
from rankwise.io.formats import read_table
from rankwise.io.table import Kind, quick, text

VALUES = np.round(np.random.default_rng(0).normal(0, 900, (30, 3)), 2)
BODY = "".join(",".join(map(str, row)) + "\n" for row in VALUES)
LINES = BODY.splitlines(keepends=True)


def table(content, **options):
    return read_table(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def matrix(found):
    return np.column_stack([found.numbers(index) for index in found.numeric])


def inserted(line, at=12):
    return "a,b,c\n" + "".join([*LINES[:at], line, *LINES[at:]])


def test_decimal_commas_between_single_spaces_are_not_separators():
    found = table("628,65 -660,52\n3202,11 524,50\n-2678,35 1807,98\n")
    np.testing.assert_array_equal(matrix(found), [[628.65, -660.52], [3202.11, 524.5], [-2678.35, 1807.98]])


@settings(max_examples=150)
@given(st.data())
def test_a_table_in_a_random_dialect_reads_back(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    values = rng.normal(0, pick(1, 5000), (pick(3, 12, 60), pick(2, 3, 6)))
    separator = pick(",", ", ", ";", "\t", "|", " ", "   ")
    spaced = separator[0] == " "
    decimal = "." if separator[0] == "," else pick(".", ",")
    style, gap = pick("{:.2f}", "{:.5e}", "{:+.4f}", "{!r}"), pick("NaN", "n/a", "#N/A", "null", "NA" if spaced else "")
    cells = [[style.format(value) for value in row] for row in values.tolist()]
    expected = np.array(cells, dtype=float)
    rows = [[cell.replace(".", decimal) for cell in row] for row in cells]
    if len(rows) > 3 and pick(False, True):
        row, column = rng.integers(len(rows)), rng.integers(len(rows[0]))
        rows[row][column], expected[row, column] = gap, np.nan
    names = pick(None, ["flow", "Température", "p_2", "Δp", "x", "z"][: len(rows[0])])
    units = names and pick(None, ["l/min", "°C", "kPa", "mbar", "m", "m/s^2"][: len(names)])
    rows = [*filter(None, [names, units]), *rows]
    if names and pick(False, True):
        rows = [[*row, word] for row, word in zip(rows, ["mode", *["-"] * bool(units), *["auto"] * 60], strict=False)]
    quote, trailing = pick("{}", "{}", '"{}"'), pick("", separator)
    lines = [separator.join(map(quote.format, row)) + trailing for row in rows]
    if pick(False, True):
        lines.insert(len(lines) - 1, pick("", "   ", "# valve opened"))
    above = pick(
        [], ["# exported by the logger of rig 7 on line 2 of the north hall", ""], ["Measurement"] if names else []
    )
    end, encoding = pick("\n", "\r\n", "\r", "\r\r\n"), pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    content = (end.join([*above, *lines]) + pick("", end, end * 3)).encode(encoding)

    found = table(pick(bytes, gzip.compress)(content))

    np.testing.assert_allclose(matrix(found), expected, rtol=1e-15)
    assert found.has_header == bool(names)
    if names:
        assert found.names[: len(names)] == names
        assert found.units[: len(names)] == (units or [""] * len(names))


@pytest.mark.parametrize(
    "content",
    [
        "sep=,\na,b,c\n" + BODY,
        "```csv\na,b,c\n" + BODY + "```\n",
        "# a b c\n" + BODY,
        "Rig 7,,\nExported,2024-03-05,\nGain,2,\n,,\nInputs,,Outputs\na,b,c\n" + BODY,
        "a,b,c\n-,-,-\n" + BODY + ",,\n,,\n",
        "a,b,c\n" + BODY + "Total,1.5,2.5\nEnd of export\n",
        "a,b,c\n" + BODY + "12.5,3",
        "a,b,c\n" + BODY + "12.5,3.25,1.5e",
        "a,b,c\n" + BODY + "\0" * 200,
        "a\tb\tc\n" + BODY.replace(",", "\t\t"),
        "a,b,c\nstarting up\n" + BODY,
        "a,b,c,note\n" + BODY.replace("\n", ',"two\nlines, here"\n'),
        "a,b,c,note\n" + BODY.replace("\n", ",12 34\n"),
        "a,b,c,note\n" + BODY,
        "a,b,c\n" + BODY.replace("-", "\N{MINUS SIGN}").replace("1", "\N{FULLWIDTH DIGIT ONE}"),
        "a;b;c\n"
        + "".join(";".join(f"{v:,.2f}".translate(str.maketrans(",.", ".,")) for v in r) + "\n" for r in VALUES),
        "a,b,c\n" + "".join(",".join(f'"{v:,.2f}"' if v > 0 else f"({-v})" for v in r) + "\n" for r in VALUES),
        "a b c\n" + "".join(" ".join(f"{v:.6E}".replace("E", "D") for v in r) + "\n" for r in VALUES),
        inserted("sensor reconnected\n", 1),
        inserted("sensor reconnected\n"),
        inserted("// pause\n"),
        inserted(",,\n"),
    ],
    ids=lambda content: repr(content[:14] + content[-14:]),
)
def test_clutter_around_and_within_the_data_changes_nothing(content):
    found = table(content)
    np.testing.assert_allclose(np.column_stack([found.numbers(found.find(name)) for name in "abc"]), VALUES)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_files(pack):
    np.testing.assert_array_equal(matrix(table(pack(BODY.encode()))), VALUES)
    with pytest.raises(rw.InputError, match="damaged or cut-off"):
        table(pack(BODY.encode())[:-30])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Température (°C)", "cp1252"),
        ("Größe", "cp1252"),
        ("Температура воды", "cp1251"),
        ("温度センサーの値", "cp932"),
    ],
)
def test_code_pages_are_guessed_aloud(name, encoding):
    found = table(f"a,b,{name}\n{BODY}".encode(encoding))
    assert found.names[2] == name
    assert "--encoding" in found.notes[0]
    assert table(f"a,b,{name}\n{BODY}".encode(encoding), encoding=encoding).names[2] == name


def test_one_stray_byte_leaves_the_rest_in_utf8():
    assert table("Температура,b,".encode() + b"caf\xe9\n" + BODY.encode()).names == ["Температура", "b", "café"]


@pytest.mark.parametrize("at", [0, 1, 12, 30])
@pytest.mark.parametrize("cell", ["oops", "1.2.3", "inf", "1e999", "1_0"])
def test_a_bad_cell_is_named_by_line_and_column(at, cell):
    content = "Title\n\n" + inserted(f"1.5,{cell},2.5\n", at)
    with pytest.raises(rw.InputError, match=rf"line {at + 4}, column 2 \(b\): '{cell}'.*--skip-bad"):
        matrix(table(content))
    assert len(table(content).numbers(0)) == 31
    assert np.isnan(matrix(table(content, missing=cell))[at, 1])
    lenient = table(content, skip_bad=True)
    assert np.isnan(matrix(lenient)[at, 1])
    assert f"line {at + 4}" in lenient.warnings[0]


@pytest.mark.parametrize("content", ["1.5,oops,2.5\n" + BODY, "inf,1.5,2.5\n" + BODY, inserted("ERR,ERR,ERR\n", 2)])
def test_a_flawed_row_near_the_top_is_not_taken_for_the_header(content):
    with pytest.raises(rw.InputError, match="is not a finite number"):
        matrix(table(content))


@pytest.mark.parametrize("at", [0, 12])
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("line", ["1.5,2.5\n", "1.5,2.5,3.5,4.5\n"])
def test_a_row_of_another_width_is_refused(line, separator, at):
    content = inserted(line, at).replace(",", separator)
    with pytest.raises(rw.InputError, match=f"line {at + 2} has [24] cells"):
        table(content)
    np.testing.assert_array_equal(matrix(table(content, skip_bad=True)), np.insert(VALUES, at, np.nan, axis=0))


def test_a_last_number_that_lost_digits_is_dropped():
    content = "".join(f"{a:.3f} {b:.3f}\n" for a, b, _ in VALUES)
    assert len(table(content[:-1])) == 30
    assert len(table(content[:-3])) == 29
    assert "cut off" in table(content[:-3]).notes[-1]


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_a_mark_that_could_group_thousands_needs_the_option(mark, other):
    content = f"a;b\n987;1\n1{mark}234;2\n2{mark}500;3\n"
    with pytest.raises(rw.InputError, match=r"line 3, column 1.*ambiguous.*--decimal"):
        table(content)
    assert table(content, decimal=mark).numbers(0).tolist() == [987, 1.234, 2.5]
    assert table(content, decimal=other).numbers(0).tolist() == [987, 1234, 2500]
    assert table(content + f"5;4{mark}5\n").numbers(0).tolist() == [987, 1.234, 2.5, 5]


def test_one_column_with_decimal_commas():
    assert matrix(table("level\n1,5\n2,25\n3\n")).tolist() == [[1.5], [2.25], [3]]
    assert matrix(table("1,5\n2,25\n", decimal=",")).tolist() == [[1.5], [2.25]]
    assert matrix(table("1,5\n2,25\n")).tolist() == [[1, 5], [2, 25]]


@pytest.mark.parametrize(
    ("header", "names", "units"),
    [
        ("Time (s)  Heater power  T [K]", ["Time (s)", "Heater power", "T [K]"], ["s", "", "K"]),
        ("t (ms) u (V) V(out)", ["t (ms)", "u (V)", "V(out)"], ["ms", "V", ""]),
        ("% time_ms m_1 flow/kg", ["time_ms", "m_1", "flow/kg"], ["ms", "", "kg"]),
        ("x x y", ["x", "x #2", "y"], ["", "", ""]),
        ("x-axis 1 2\nsecond Volt Volt", ["x-axis", "1", "2"], ["second", "Volt", "Volt"]),
        ("time u y\n[s] [V] [deg C]", ["time", "u", "y"], ["s", "V", "deg C"]),
        ("time u y\ns widgets furlongs", ["time", "u", "y"], ["s", "widgets", "furlongs"]),
        ("t u y\n# second run today", ["t", "u", "y"], ["", "", ""]),
        ("Exported by Ann\n\ns F m", ["s", "F", "m"], ["", "", ""]),
        ("Probe 10 10\nUnits V mV\nOffset 0 0\nTIME CH1 CH2", ["TIME", "CH1", "CH2"], ["", "V", "mV"]),
        ("0 1 2", ["0", "1", "2"], ["", "", ""]),
        ("A title of many more words", ["column 1", "column 2", "column 3"], ["", "", ""]),
    ],
)
def test_names_and_units(header, names, units):
    found = table(header + "\n" + BODY.replace(",", " "))
    assert (found.names, found.units, len(found)) == (names, units, 30)


def test_a_first_row_that_could_number_the_columns_but_is_data():
    assert len(table("".join(f"{k / 10:g},{0.9**k:g}\n" for k in range(30)))) == 30
    assert len(table("0,1\n0.5,0.5\n0.2,0.8\n", matrix=True)) == 3


def test_row_numbers_that_have_no_name():
    found = table('"a" "b" "c"\n' + "".join(f'"{k + 1}" ' + line.replace(",", " ") for k, line in enumerate(LINES)))
    np.testing.assert_array_equal(found.numbers(found.find("a")), VALUES[:, 0])


def test_columns_are_found_by_name_in_any_case_or_by_number():
    found = table("Heater 1 (%),$\\theta$,T,t,Heater 1 (W),note\n1,2,3,4,5,x\n")
    assert [found.find(name) for name in ("HEATER 1 (%)", "theta", "T", "t", 5, "2")] == [0, 1, 2, 3, 4, 1]
    with pytest.raises(rw.InputError, match=r"could be 1 .*, 5 "):
        found.find("heater_1")
    with pytest.raises(rw.InputError, match=r"no column '9'.*6 'note'"):
        found.find(9)
    with pytest.raises(rw.InputError, match=r"line 2, column 6 \(note\): 'x' is not a number"):
        found.numbers(5)


def test_switches_sentinels_and_late_sensors():
    rows = [f"{k}.5,{'ON' if k % 2 else 'off'},{-999 if k == 3 else k},{k if k > 1100 else ''}\n" for k in range(1200)]
    found = table("a,pump,b,late\n" + "".join(rows), missing=[-999.0])
    assert found.kinds == [Kind.NUMBER] * 4
    assert found.numbers(1)[:3].tolist() == [0, 1, 0]
    assert np.isnan(found.numbers(2)).nonzero()[0].tolist() == [3]
    assert np.nanmin(found.numbers(3)) == 1101


def test_complex_pairs_become_two_columns():
    found = table("f\tH\tZ\n1\t(-6.0e+00dB,4.5e+01°)\t1.0e+00,2.0e+00\n2\t(-7dB,40°)\t3.0e+00,-4.0e+00\n")
    assert found.names == ["f", "H magnitude", "H phase", "Z real", "Z imaginary"]
    assert matrix(found).tolist() == [[1, -6, 45, 1, 2], [2, -7, 40, 3, -4]]
    with pytest.raises(rw.InputError, match="line 4, column 2"):
        matrix(table("f\tH\n1\t(1dB,2°)\n2\t(1dB,2°)\n3\t(1dB;\n"))


def test_a_matrix_keeps_its_empty_rows_and_its_last_line():
    found = table(",,\n1,,2\n,,\n3,,4\n", matrix=True)
    np.testing.assert_array_equal(np.column_stack(found.columns)[:, 2], [np.nan, 2, np.nan, 4])
    with pytest.raises(rw.InputError, match="line 3 has 2 cells"):
        table("1,2,3\n4,5,6\n7,8", matrix=True)


@pytest.mark.parametrize("gap", ["", "NaN"])
def test_the_quick_and_the_careful_way_agree_over_many_pieces(monkeypatch, gap):
    content = "a,b,c,mode\n" + f"# note\n\n1.5,{gap},2,x\n".join([BODY.replace("\n", ",auto\n")] * 20)
    monkeypatch.setattr(quick, "_PIECE", 500)
    with monkeypatch.context() as patch:
        patch.setattr(text, "fill_table", None)
        fast = table(content)
    monkeypatch.setattr(text, "fill_quickly", lambda *_: False)
    careful = table(content)
    np.testing.assert_array_equal(matrix(fast), matrix(careful))
    assert (fast.place(600), fast.notes, fast.kinds) == (careful.place(600), careful.notes, careful.kinds)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "is empty"),
        (b"a,b,c\n", {}, "no rows of numbers"),
        (np.random.default_rng(0).bytes(3000), {}, "neither text nor"),
        (b"1," * 17_000 + b"1\n", {}, "over 16384 columns"),
        (b"1" * 2**21, {}, "line over the limit"),
        (gzip.compress(bytes(2**23), 6) * 20, {}, "unpacks to over"),
        (b"t,y\n0,5,1,25\n1,0,2,75\n", {}, "commas marked both"),
        (b"1,2\n", {"encoding": "rot13"}, "not a known text encoding"),
        (b"1,2\n", {"decimal": ";"}, "decimal must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(content, options, cause):
    with pytest.raises(rw.InputError, match=cause):
        table(content, **options)


@pytest.mark.parametrize(
    "tail", ["", "# done\n", "7,oops\n7,8\n", "7,8\r7,8\n", "\n7,\n7,8\n", "7", "7,\u22128\n", "7,8\0\n"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_mapped_file_is_read_as_a_copied_one(monkeypatch, tmp_path, tail, end):
    (path := tmp_path / "log.csv").write_bytes(("a,b\n" + "1.5,2\n" * 20_000 + tail).replace("\n", end).encode())
    copied = read_table(path)
    monkeypatch.setattr(source, "_MAPPED_FROM", 1)
    mapped = read_table(path)
    np.testing.assert_array_equal(mapped.columns, copied.columns)
    assert (mapped.notes, mapped.problems, mapped.place(9)) == (copied.notes, copied.problems, "line 11")


def test_limits_on_bytes_and_cells(monkeypatch, tmp_path):
    (tmp_path / "log.csv").write_text(BODY)
    for module in (source, text):
        monkeypatch.setattr(module, "MAX_CELLS", 80)
    with pytest.raises(rw.InputError, match="over 80 cells"):
        read_table(tmp_path / "log.csv")
    monkeypatch.setattr(source, "MAX_BYTES", 100)
    with pytest.raises(rw.InputError, match="more than the limit"):
        read_table(tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("name", "cause"), [("none.csv", "does not exist"), ("", "is a folder"), ("a\0b", "can't be read")]
)
def test_paths_that_are_no_file(tmp_path, name, cause):
    with pytest.raises(rw.InputError, match=cause):
        read_table(f"{tmp_path}/{name}")
    with pytest.raises(rw.InputError, match="must be a path"):
        read_table(3)
