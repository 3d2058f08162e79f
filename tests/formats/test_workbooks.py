"""What the cells of a workbook really hold, in each format."""

import re
from struct import pack
from zipfile import ZipFile

import openpyxl
import pytest
import xlwt
from odf import number, opendocument, style, table, text

import lmmcore as lmm
from lmmcore.formats.workbooks import survey
from lmmcore.formats.workbooks.survey import unit_shown

CALC = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
LINKS = [["from", "to", "capacity"], ["P", "Q", 10], ["Q", "R", 20]]


class Shown(float):
    """A number with a unit in its format."""

    def __new__(cls, value, unit):
        made = super().__new__(cls, value)
        made.unit = unit
        return made


def xlsx(path, sheets, merged=(), hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for at, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(at, column, float(value) if isinstance(value, Shown) else value)
                if isinstance(value, Shown):
                    cell.number_format = f'0 "{value.unit}"'
    for at, column in merged:
        sheet.merge_cells(None, at + 1, column + 1, at + 2, column + 1)
    for at in hidden:
        sheet.row_dimensions[at + 1].hidden = True
    book.save(path)


def xls(path, sheets, merged=(), hidden=()):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for at, row in enumerate(rows):
            for column, value in enumerate(row):
                if value == "#REF!":
                    sheet.row(at).set_cell_error(column, value)
                elif isinstance(value, Shown):
                    sheet.write(at, column, value, xlwt.easyxf("", f'0 "{value.unit}"'))
                elif value is not None:
                    sheet.write(at, column, value)
    for at, column in merged:
        sheet.merged_ranges.append((at, at + 1, column, column))
    for at in hidden:
        sheet.row(at).hidden = True
    book.save(path)


def record(kind, body=b""):
    head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
    return bytes([*head, len(body)]) + body


def wide(words):
    return pack("<I", len(words)) + words.encode("utf-16-le")


def xlsb_cell(column, value, units):
    if value == "#REF!":
        return record(3, pack("<IIB", column, 0, 23))
    if isinstance(value, str):
        return record(6, pack("<II", column, 0) + wide(value))
    shown = units.index(value.unit) if isinstance(value, Shown) else 0
    return b"" if value is None else record(5, pack("<IId", column, shown, value))


def xlsb(path, sheets, merged=(), hidden=()):
    """No library writes this format."""
    units, book, links = ["", "Gbps", "Mbps", "MB/s"], b"", ""
    with ZipFile(path, "w") as archive:
        for index, (name, rows) in enumerate(sheets.items()):
            book += record(156, pack("<II", 0, index + 1) + wide(f"r{index}") + wide(name))
            links += f'<Relationship Id="r{index}" Target="worksheets/{index}.bin"/>'
            data = record(129) + record(148, pack("<4I", 0, 9, 0, 9)) + record(145)
            for at, row in enumerate(rows):
                data += record(0, pack("<IIHBB5x", at, 0, 300, 0, 16 * (at in hidden)))
                data += b"".join(xlsb_cell(*cell, units) for cell in enumerate(row))
            data += record(146)
            for at, column in merged if index == len(sheets) - 1 else ():
                data += record(176, pack("<4I", at, at + 1, column, column))
            archive.writestr(f"xl/worksheets/{index}.bin", data + record(130))
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + book + record(144) + record(132)
        )
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
        codes = [record(44, pack("<H", 164 + k) + wide(f'0 "{u}"')) for k, u in enumerate(units)]
        styles = [record(47, pack("<HH12x", 0, 164 + k)) for k in range(4)]
        count = pack("<I", 4)
        parts = [record(615, count), *codes, record(616), record(617, count), *styles, record(618)]
        archive.writestr("xl/styles.bin", b"".join(parts))


def ods_cell(book, value):
    if value is None:
        return table.TableCell()
    if str(value).startswith("="):
        return table.TableCell(formula=f"of:{value}")
    kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float"}
    cell = table.TableCell(**kind, **({} if isinstance(value, str) else {"value": float(value)}))
    cell.addElement(text.P(text=str(value)))
    if value == "#REF!":
        cell.setAttribute("stringvalue", "")
        cell.setAttrNS(CALC, "value-type", "error")
    if isinstance(value, Shown):
        book.styles.addElement(shown := number.NumberStyle(name=f"N{value.unit}"))
        shown.addElement(number.Number())
        shown.addElement(number.Text(text=f" {value.unit}"))
        named = style.Style(name=value.unit, family="table-cell", datastylename=f"N{value.unit}")
        book.automaticstyles.addElement(named)
        cell.setAttribute("stylename", value.unit)
    return cell


def ods(path, sheets, merged=(), hidden=()):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row:
                line.addElement(ods_cell(book, value))
    for at, column in merged:
        sheet.childNodes[at].childNodes[column].setAttribute("numberrowsspanned", 2)
    for at in hidden:
        sheet.childNodes[at].setAttribute("visibility", "collapse")
    book.save(str(path))


@pytest.fixture(params=[xlsx, xlsb, xls, ods])
def read(request, tmp_path):
    def read(sheets, **layout):
        request.param(path := tmp_path / f"plan.{request.param.__name__}", sheets, **layout)
        return lmm.read_network(path)

    read.format = request.param.__name__
    return read


def demands(network):
    return [(s.source, s.target, s.demand) for s in network.services]


@pytest.mark.parametrize(
    ("traffic", "place"),
    [
        ([[None, "P", "Q"], ["P", None, "?"], ["Q", 1, None]], "row 2, column 'Q'"),
        ([["from", "to", "demand"], ["P", "Q", "?"]], "row 2, demand"),
        ([["from", "to", "demand"], ["P", "Q", 1], ["?", "Q", 1]], "row 3"),
    ],
)
@pytest.mark.parametrize(("cell", "cause"), [("#REF!", "error #REF!"), ("=1+1", "no stored value")])
def test_a_broken_cell_is_refused(read, traffic, place, cell, cause):
    if read.format in ("xls", "xlsb") and cell == "=1+1":
        pytest.skip("in this format every formula has a stored value")
    rows = [[cell if value == "?" else value for value in row] for row in traffic]
    with pytest.raises(lmm.InputError, match=f"'Traffic', {place}: .*{cause}"):
        read({"Links": LINKS, "Traffic": rows})


def test_a_broken_cell_that_is_not_needed_is_harmless(read):
    rows = [[*LINKS[0], "check"], [*LINKS[1], "#REF!"], LINKS[2]]
    assert [link.capacity for link in read({"Links": rows}).links] == [10, 20]


def test_units_in_number_formats(read):
    rows = [LINKS[0], ["P", "Q", Shown(10, "Gbps")], ["Q", "R", Shown(20, "Mbps")]]
    network = read({"Links": rows})
    assert ([link.capacity for link in network.links], network.unit) == ([10, 0.02], "Gbit/s")
    with pytest.raises(lmm.InputError, match=r"row 2, capacity: .*number format"):
        read({"Links": [LINKS[0], ["P", "Q", Shown(10, "MB/s")]]})


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        (r"0\ \G\b\p\s", 10**9),
        ('#,##0.0,," Mbps"', 1),
        ('[>=1000]0.0," Gbps";0" Mbps"', 10**6),
        ('0"G"', 10**9),
        ('0.0,"K"', None),
        ('#,##0 "km";[Red]-0;"-"', None),
        ("yyyy-mm-dd h:mm", None),
        ("General", None),
        ('General" Gbps"', 10**9),
    ],
)
def test_the_unit_that_a_format_shows(code, unit):
    assert unit_shown(code) == unit


def test_merged_cells_hold_for_each_row(read):
    rows = [["from", "to", "demand"], ["P", "Q", 2], [None, "R", 3], ["Q", "R", None]]
    network = read({"Links": LINKS, "Traffic": rows}, merged=[(1, 0), (2, 2)])
    assert demands(network) == [("P", "Q", 2), ("P", "R", 3), ("Q", "R", 3)]


def test_a_header_merged_beside_a_row_of_units(read):
    rows = [LINKS[0], [None, None, "Gbps"], LINKS[1]]
    assert read({"Links": rows}, merged=[(0, 0), (0, 1)]).unit == "Gbit/s"


def test_hidden_rows_are_read_and_pointed_out(read):
    network = read({"Links": LINKS}, hidden=[2])
    assert len(network.links) == 2
    assert "1 hidden row, first sheet 'Links', row 3" in " ".join(network.notes)


def test_a_stray_cell_within_the_limit_is_a_remark(tmp_path):
    xlsx(path := tmp_path / "plan.xlsx", {"Links": LINKS})
    book = openpyxl.load_workbook(path)
    book.active["AA82000"] = "checked"
    book.save(path)
    assert "row 82000 ('checked')" in " ".join(lmm.read_network(path).notes)


def test_the_limit_is_for_all_sheets_together(read, monkeypatch):
    monkeypatch.setattr(survey, "MAX_CELLS", 12)
    assert len(read({"Links": LINKS}).links) == 2
    with pytest.raises(lmm.InputError, match=r"sheet 'Links' .* row 3 or column 3"):
        read({"Links": LINKS, "Notes": [["a", "b"], ["c", "d"]]})


def test_a_far_cell_in_a_binary_workbook_is_refused(tmp_path):
    xlsb(path := tmp_path / "plan.xlsb", {"Links": [*LINKS, *[[]] * 2000, [*[None] * 16000, 1]]})
    with pytest.raises(lmm.InputError, match="far outside its table"):
        lmm.read_network(path)


def test_a_far_cell_in_an_opendocument_file_is_refused(tmp_path):
    ods(path := tmp_path / "plan.ods", {"Links": [*LINKS, [None], [None, "far"]]})
    book = opendocument.load(str(path))
    *_, gap, last = book.getElementsByType(table.TableRow)
    gap.setAttribute("numberrowsrepeated", 900_000)
    last.firstChild.setAttribute("numbercolumnsrepeated", 1000)
    book.save(str(path))
    with pytest.raises(lmm.InputError, match="far outside its table"):
        lmm.read_network(path)


def edited(path, part, old, new):
    with ZipFile(path) as archive:
        parts = {name: archive.read(name).decode("latin-1") for name in archive.namelist()}
    parts[part], count = re.subn(old, new, parts[part], count=1)
    assert count
    with ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.encode("latin-1"))
    return path


def test_a_blank_formula_as_libreoffice_saves_it(tmp_path):
    ods(path := tmp_path / "plan.ods", {"Links": [[*LINKS[0], "circuit"], [*LINKS[1], "=A9"]]})
    edited(path, "content.xml", '=A9"/>', '=A9"><text:p/></table:table-cell>')
    network = lmm.read_network(path)
    assert network.links[0].circuit is None
    assert "Warning" not in " ".join(network.notes)


def test_the_unit_of_a_scientific_format(tmp_path):
    ods(path := tmp_path / "plan.ods", {"Links": [LINKS[0], ["P", "Q", Shown(10, "Gbps")]]})
    edited(path, "styles.xml", "<number:number/>", "<number:scientific-number/>")
    assert lmm.read_network(path).unit == "Gbit/s"


def test_an_xls_file_with_a_zip_inside(tmp_path):
    xls(path := tmp_path / "plan.xls", {"Links": [LINKS[0], ["P", "Q", Shown(10, "Gbps")]]})
    with ZipFile(path, "a") as archive:
        archive.writestr("theme/theme1.xml", "<theme/>")
    path.write_bytes(path.read_bytes().ljust(path.stat().st_size // 512 * 512 + 512, b"\0"))
    assert lmm.read_network(path).unit == "Gbit/s"


def test_an_extension_before_the_cells(tmp_path):
    rows = [LINKS[0], ["P", "Q", Shown(10, "Gbps")]]
    xlsx(path := tmp_path / "plan.xlsx", {"Links": rows}, hidden=[1])
    extension = "<extLst><ext><f>A1</f></ext></extLst></sheetViews>"
    network = lmm.read_network(edited(path, "xl/worksheets/sheet1.xml", "</sheetViews>", extension))
    assert network.unit == "Gbit/s"
    assert "1 hidden row" in " ".join(network.notes)


def test_a_zero_in_a_workbook_that_asks_to_be_calculated(tmp_path):
    rows = [LINKS[0], ["P", "Q", "=2*5"], ["Q", "R", "=4*5"]]
    xlsx(path := tmp_path / "plan.xlsx", {"Links": rows})
    for value in (0, 20):
        edited(path, "xl/worksheets/sheet1.xml", "<v ?/>|<v></v>", f"<v>{value}</v>")
    notes = " ".join(lmm.read_network(path).notes)
    assert re.search("Warning: a formula's stored 0 .* row 2;", notes)


def locked_ods(path):
    ods(path, {"Links": LINKS})
    edited(path, "META-INF/manifest.xml", "</manifest:m", "<manifest:encryption-data/></manifest:m")
    edited(path, "content.xml", "(?s).+", "\x8f\x01")


def locked_xls(path):
    xls(path, {"Links": LINKS})
    # The record after the first becomes FILEPASS.
    path.write_bytes(path.read_bytes().replace(b"\xe1\x00\x02\x00", b"\x2f\x00\x02\x00", 1))


def locked_xlsx(path):
    xls(path, {"Links": LINKS})
    name = "EncryptedPackage".encode("utf-16-le")
    stream = "Workbook".encode("utf-16-le").ljust(len(name), b"\0")
    path.write_bytes(path.read_bytes().replace(stream, name))


@pytest.mark.parametrize("save", [locked_ods, locked_xls, locked_xlsx])
def test_a_locked_workbook(tmp_path, save):
    save(path := tmp_path / "plan")
    with pytest.raises(lmm.InputError, match="locked with a password"):
        lmm.read_network(path)
