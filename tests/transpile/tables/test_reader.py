import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzzy_transpile import TranspileError
from fuzzy_transpile.tables import table as table_module
from fuzzy_transpile.tables.cells import Numbers
from fuzzy_transpile.tables.form import Form
from fuzzy_transpile.tables.table import Table

CLEAN = "x,y,note\n1.5,-2,café\n3,1234.5,b\n"
EXPECTED = {"x": [1.5, 3], "y": [-2, 1234.5]}


@pytest.fixture
def read(write):
    def read(content, wanted=("x", "y"), **form):
        path = write("t.csv", content if isinstance(content, bytes) else content.encode())
        return {name: column.tolist() for name, column in Table(path, wanted, Form(**form)).whole().items()}

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    assert read(CLEAN.replace("\n", end).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n1,5;-2\n3;1234,5\n",
        "x;y\n1,5;-2\n3;1.234,5\n",
        "x;y\n1,5;-2\n3;1\xa0234,5\n",
        "x;y\n1.5;-2\n3;1'234.5\n",
        "x\ty\n1,5\t-2\n3\t1,2345E+03",
        'x,y\n"1,5",-2\n3,"1234,5"\n',
        'x,y\n1.5,-2\n3,"1,234.5"\n',
        "sep=|\nx|y\n1.5|-2\n3|1234.5\n",
        "Run 5, day 2; bench 1\n# x is the load\n\nx,y\n1.5,-2\n3,1234.5\n",
        "# x,y\n1.5,-2\n3,1234.5\n",
        " X , Y \n 1.5 , −2 \n\n  \n,\n3,1234.5\n,\n\x1a",
        '"y", "note", "x"\n"-2", "a, b", "1.5"\n"1234.5", "", "3"\n',
        'x,y,"long\nname"\n1.5,-2,"two\nlines"\n3,1234.5\n',
        "x,y,\n1.5,-2,\n3,1234.5,,,\n",
    ],
)
def test_forms_that_give_the_clean_result(read, text):
    assert read(text) == EXPECTED


def test_one_column_with_decimal_commas_is_not_split(read):
    assert read("R\n99,98\n100,03\n", ["R"]) == {"R": [99.98, 100.03]}


def test_a_setting_above_the_header_may_share_a_columns_name(read):
    assert read("R,100\noperator,me\ntime,R\n1,99.5\n2,99.6\n", ["R"]) == {"R": [99.5, 99.6]}


def test_letter_case_tells_columns_apart_where_it_must(read):
    assert read("t,T\n1,2\n", ["T", "t"]) == {"T": [2], "t": [1]}


@pytest.mark.parametrize(("name", "page"), [("T °C", "cp1252"), ("µ", "cp1252"), ("Масса", "cp1251"), ("温度", "gbk")])
def test_a_name_is_found_in_a_code_page(read, name, page):
    assert read(f"n,{name}\n1,2\n".encode(page), [name]) == {name: [2]}


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [("x;y\n1,234;5\n", 1234, 1.234), ("x;y\n1.234;5\n", 1.234, 1234), ('x,y\n"1,234",5\n', 1234, 1.234)],
)
def test_an_ambiguous_number_needs_the_flag(read, text, point, comma):
    with pytest.raises(TranspileError, match=r"t.csv:2:.*ambiguous.*--decimal point.*--decimal comma"):
        read(text)
    assert (read(text, decimal="point")["x"], read(text, decimal="comma")["x"]) == ([point], [comma])


def test_another_cell_may_show_the_decimal_mark_or_thousands(read):
    assert read('x,y\n"2,500","1,234.5"\n')["x"] == [2500]
    assert read("x;y;z\n1,234;5;0,5\n")["x"] == [1.234]
    assert read("x\ty\n1.234\t5\n")["x"] == [1.234]
    for text in ('x,y\n"1,234",0.5\n', "x\ty\n1.234\t0,5\n"):
        with pytest.raises(TranspileError, match="ambiguous"):
            read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1,2\n3,4\n", "has no header"),
        ("x,y\n\n", "no rows below"),
        ("title\nx,yy\n1,2\n", r"(?s):2:1: .*no column called y.*Did you mean yy"),
        ("x y\n1 2\n", "--separator space"),
        ("x,y,y\n1,2,3\n", "2 columns are called y"),
        ("x,y\nN,V\n1,2\n", r"(?s):2:1: .*x is 'N', which is not a number.*--skip 2"),
        ("x,y\n1,2\n3,\n", ":3:1: .*y is empty"),
        *((f"x,y\n1,{cell}\n", "not a number") for cell in ("nan", "inf", "1_0", "#DIV/0!", "5 V", "(5)", "5-", "1 2")),
        ("x,y\n1,1e999\n", "too large"),
        ("x,y\n1,5,2,5\n", "more cells.*decimal comma"),
        ("x,y,z\n1,2,3\n4,5\n", "only 2 of"),
        ('x,y,n\n1,2,"a\nb"\n3,4,"open\n5,6,c\n', ":4:1: .*not valid CSV"),
        ('x,y,n\n1,2,"\n3,4,"\n', "stray quote"),
        ("n,x,y\n1,1,2\n2,3,4\nMean,2,3\n", ":4:1: .*summary"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "old .xls"),
        (b"PK\x03\x04 cut short", "cannot be read as an .xlsx"),
        (bytes(range(256)), "not a table of text"),
        ("x,y\n1,2\n".encode("utf-16")[:-1], "not text in the encoding utf-16"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, message):
    with pytest.raises(TranspileError, match=message):
        read(text)


def test_stated_forms(read):
    assert read("x   y\nN V\n 1.5  -2\n3 1234.5\n", separator="space", skip=[2]) == EXPECTED
    with pytest.raises(TranspileError, match="with the decimal mark"):
        read("x;y\n1.5;2\n", decimal="comma")


def test_lines_are_counted_across_chunks_and_all_that_is_passed_over_is_told(write, monkeypatch):
    monkeypatch.setattr(table_module, "CHUNK", 2)
    table = Table(write("t.csv", 'title\nx,n\n1,a\n\n2,"b\nc"\n3,d\n4,e\n'), ["x"], Form())
    assert [line for chunk in table.chunks() for line in chunk.lines] == [3, 6, 7, 8]
    header, empty = map(str, table.notes())
    assert "header is on line 2" in header and "1 empty row" in empty


def test_workbooks(read):
    rows = [["Title"], [], [None, "X ", "y"], [None, 1.5, "−2"], [], [None, 3, "1234,5", datetime.date(2024, 1, 2)]]
    assert read(workbook(notes=[["about"]], data=rows)) == EXPECTED
    assert read(workbook(data=[["x", "y"], [1.234, "0,5"]])) == {"x": [1.234], "y": [0.5]}
    two = workbook(a=[["x", "y"], [1, 2]], b=rows)
    assert read(two, sheet="B") == EXPECTED
    for form, message in ({}, "several sheets.*\n.*--sheet a"), ({"sheet": "c"}, "no sheet called c"):
        with pytest.raises(TranspileError, match=message):
            read(two, **form)


@pytest.mark.parametrize("cell", [True, datetime.date(2024, 1, 2), "=A2*2", "#N/A"])
def test_a_workbooks_other_cells_are_not_numbers(read, cell):
    with pytest.raises(TranspileError, match=":2:1: error: y is"):
        read(workbook(data=[["x", "y"], [1, cell]]))


def test_a_workbook_that_understates_its_size_loses_no_row(read):
    source = zipfile.ZipFile(io.BytesIO(workbook(data=[["x", "y"], [1.5, -2], [3, 1234.5]])))
    assert b'ref="A1:B3"' in source.read("xl/worksheets/sheet1.xml")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as changed:
        for name in source.namelist():
            changed.writestr(name, source.read(name).replace(b'ref="A1:B3"', b'ref="A1:B2"'))
    assert read(file.getvalue()) == EXPECTED


@given(
    st.lists(st.text("0123456789.,-+eE_ −n", max_size=8), max_size=8), st.sampled_from([".", ",", None]), st.booleans()
)
def test_the_quick_way_reads_what_the_careful_way_does(cells, mark, stated):
    numbers = Numbers(mark, Form(decimal=mark if stated else None))
    values, faults = numbers.column(cells)
    for at, cell in enumerate(cells):
        if at in faults:
            with pytest.raises(ValueError):
                numbers.one(cell)
        else:
            assert values[at] == numbers.one(cell)


def test_any_bytes_give_numbers_or_a_message(read):
    pieces = [b"x", b"y", b",", b";", b"\t", b'"', b"\n", b"\r", b"1", b"234", b".", b" ", b"\xe9", b"\0", b"#"]

    @given(st.sampled_from([b"", b"x,y\n", b"x;y\n1;2\n"]), st.lists(st.sampled_from(pieces), max_size=25))
    def check(start, rest):
        try:
            found = read(start + b"".join(rest))
        except TranspileError as error:
            assert "t.csv" in str(error)
        else:
            assert len(found["x"]) == len(found["y"]) > 0

    check()
