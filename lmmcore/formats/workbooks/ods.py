"""Survey the sheets of an OpenDocument spreadsheet."""

from itertools import product
from zipfile import ZipFile

from lmmcore.formats.tables.grids import ERROR
from lmmcore.formats.workbooks.survey import (
    UNSAVED,
    Attributes,
    Shown,
    Survey,
    error_cell,
    parse,
    parser_for,
    refuse_huge,
    unit_shown,
)

CONTENT = "content.xml"
_CELLS = ("table:table-cell", "table:covered-table-cell")
_NUMBERS = ("number:number", "number:scientific-number", "number:fraction")


class _Document:
    def __init__(self) -> None:
        self.surveys: dict[str, Survey] = {}
        self.errors: list[tuple[Survey, range, range, list[str]]] = []
        self.formulas: list[tuple[Survey, range, range, list[str]]] = []
        # Formulas with no type of value. LibreOffice gives an empty paragraph to one that is blank.
        self.untyped: list[tuple[Survey, range, range, list[str]]] = []
        self._formats: dict[str, list[str]] = {}  # in Excel's notation
        self._format: list[str] = []
        self._styles: dict[str, Attributes] = {}
        self._column_styles: list[tuple[int, str]] = []  # each up to that column
        self._sheet = Survey("")
        self._rows = self._columns = range(0)
        self._text: list[str] | None = None

    def read(self, archive: ZipFile, part: str) -> None:
        self._parser = parser_for(self._start)
        parse(self._parser, archive.open(part))

    def _start(self, tag: str, attributes: Attributes) -> None:
        self._parser.CharacterDataHandler = None
        if tag in _CELLS:
            self._cell(attributes)
        elif tag == "text:p":
            if self._text is not None:
                self._text.append("")
                self._parser.CharacterDataHandler = self._text.append
        elif tag == "table:table-row":
            count = int(attributes.get("table:number-rows-repeated", 1))
            self._rows, self._columns = range(self._rows.stop, self._rows.stop + count), range(0)
            if attributes.get("table:visibility", "visible") != "visible":
                self._sheet.hidden.append(self._rows)
        elif tag == "table:table-column":
            end = self._column_styles[-1][0] if self._column_styles else 0
            end += int(attributes.get("table:number-columns-repeated", 1))
            self._column_styles.append((end, attributes.get("table:default-cell-style-name", "")))
        elif tag == "table:table":
            name = attributes.get("table:name", "")
            self._sheet = self.surveys[name] = Survey(name)
            self._rows, self._column_styles = range(0), []
        else:
            self._style(tag, attributes)

    def _style(self, tag: str, attributes: Attributes) -> None:
        if tag == "style:style":
            self._styles[attributes.get("style:name", "")] = attributes
        elif tag.startswith("number:") and tag.endswith("-style"):
            self._format = self._formats[attributes.get("style:name", "")] = []
        elif tag in _NUMBERS:
            factor = attributes.get("number:display-factor", "1").partition(".")[0]
            self._format.append("0" + "," * (len(factor) // 3))
        elif tag == "number:text":
            self._parser.CharacterDataHandler = lambda text: self._format.append(f'"{text}"')
        elif tag == "style:map":
            other = self._formats.get(attributes.get("style:apply-style-name", ""), [])
            self._format += [";", *other]

    def _unit(self, style: str | None, column: int) -> Shown:
        style = style or next((name for end, name in self._column_styles if column < end), "")
        own = self._styles.get(style, {})
        inherited = self._styles.get(own.get("style:parent-style-name", ""), {}) | own
        return unit_shown(
            "".join(self._formats.get(inherited.get("style:data-style-name", ""), ()))
        )

    def _cell(self, attributes: Attributes) -> None:
        sheet, rows, left = self._sheet, self._rows, self._columns.stop
        self._columns = range(left, left + int(attributes.get("table:number-columns-repeated", 1)))
        self._text, kind = None, attributes.get("office:value-type")
        if kind is None and "table:formula" not in attributes:
            return
        sheet.reach(rows.stop - 1, self._columns.stop - 1)
        down = int(attributes.get("table:number-rows-spanned", 1))
        across = int(attributes.get("table:number-columns-spanned", 1))
        if down * across > 1:
            sheet.merged.append((range(rows.start, rows.start + down), range(left, left + across)))
        if any(
            value == "error" and key.endswith(":value-type") for key, value in attributes.items()
        ):
            self._text = []
            self.errors.append((sheet, rows, self._columns, self._text))
        elif kind is None:
            self._text = []
            self.untyped.append((sheet, rows, self._columns, self._text))
        elif kind == "float" and "office:value" not in attributes:
            sheet.broken |= dict.fromkeys(product(rows, self._columns), UNSAVED)
        elif "table:formula" in attributes:  # older programs show an error in the text alone
            self._text = []
            self.formulas.append((sheet, rows, self._columns, self._text))
        if kind in ("float", "currency") and self._formats:
            for column in self._columns:
                if unit := self._unit(attributes.get("table:style-name"), column):
                    sheet.units |= dict.fromkeys(product(rows, [column]), unit)


def survey(archive: ZipFile) -> dict[str, Survey]:
    """Of every sheet, since the values of all are loaded at once."""
    document = _Document()
    for part in ("styles.xml", CONTENT):
        if part in archive.namelist():
            document.read(archive, part)
    # The formulas are loaded too, as a second rectangle.
    refuse_huge(document.surveys.values(), copies=2 if document.formulas or document.untyped else 1)
    for sheet, rows, columns, text in document.untyped:
        if not text or "".join(text).strip():
            sheet.broken |= dict.fromkeys(product(rows, columns), UNSAVED)
    failed = [
        found
        for found in document.formulas + document.untyped
        if ERROR.fullmatch("".join(found[-1]))
    ]
    for sheet, rows, columns, text in document.errors + failed:
        sheet.broken |= dict.fromkeys(product(rows, columns), error_cell("".join(text).strip()))
    return document.surveys
