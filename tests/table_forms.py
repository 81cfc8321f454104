"""One small table of each kind, and the ways in which people and programs save it."""

import csv
import io
import re
import zipfile
from functools import partial
from xml.sax.saxutils import escape

import openpyxl
import pandas as pd

import geowb as gw

# reader, the fields in turn, and rows under a header whose units are in brackets
SAMPLES = {
    "ves": (
        gw.read_ves,
        ["ab2", "mn2", "apparent_resistivity"],
        """AB/2 (m),MN/2 (m),App. Res. (ohm m)
        1.5,0.5,1400.55
        3,0.5,1263
        10,0.5,789.04
        10,2,750.5
        40,2,98""",
    ),
    "refraction": (
        gw.read_refraction,
        ["source", "receiver", "traveltime (ms)"],
        """Shot (m),Geophone (m),Travel time (ms)
        -4,0,11.2
        -4,4,20.7
        -4,1008.5,425.25
        96,4.5,65.5
        96,92,12""",
    ),
    "dispersion": (
        partial(gw.read_dispersion, wave="love"),
        ["frequency", "velocity", "velocity_error"],
        """Frequency (Hz),Phase velocity (m/s),Std (m/s)
        1.5,1250.5,50
        3,640,20.5
        6.25,320,10
        12,210.75,5
        20,190,5""",
    ),
    "gravity": (
        gw.read_gravity,
        ["station", "easting", "northing", "height", "gravity (uGal)"],
        """Station,Easting (m),Northing (m),Height (m),Bouguer anomaly (µGal)
        Pécs,1000.5,2000.25,110.5,-1250.5
        B2,1100.5,2100.25,111.25,15
        007,1200.5,2200,112.75,27.5
        =1+1,1300.5,2300.25,113.5,-31.25
        $E<b>,1400,2400.25,114,0""",
    ),
    "wells": (
        gw.read_wells,
        ["name", "easting (m)", "northing (m)", "depth (ft)", "reached"],
        """Well,X (m),Y (m),Depth to basement (ft),Reached
        Kö-1,1000.5,2000.5,1250.5,yes
        B-2,1500.5,2500,980.5,no
        B-3,1700,2900,0,yes
        B-4,1800,3000,12,yes
        B-5,1900,3100,450,no""",
    ),
}


def rows_of(kind):
    return [line.strip().split(",") for line in SAMPLES[kind][2].splitlines()]


def text(rows, separator=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    return buffer.getvalue()


def workbook(*sheets):
    """Return an xlsx file of (title, rows) pairs, in which text stays text."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets:
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for cell in (cell for row in page.iter_rows() for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def ods(*sheets, repeat=1):
    """Return an OpenDocument spreadsheet of (title, rows) pairs. `repeat` repeats each cell and each row."""

    def cell(value):
        kind = (
            f'"float" office:value="{value}">'
            if isinstance(value, float | int)
            else f'"string"><text:p>{escape(value)}</text:p>'
        )
        return f'<table:table-cell table:number-columns-repeated="{repeat}" office:value-type={kind}</table:table-cell>'

    def row(cells):
        return f'<table:table-row table:number-rows-repeated="{repeat}">{"".join(map(cell, cells))}</table:table-row>'

    tables = "".join(
        f'<table:table table:name="{title}">{"".join(map(row, rows))}</table:table>' for title, rows in sheets
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return buffer.getvalue()


def numbers_as(rows, spell):
    return [[spell(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else cell for cell in row] for row in rows]


def headed(rows, rename):
    return [[rename(name) for name in rows[0]], *rows[1:]]


def units_below(rows, template):
    parts = [name.rstrip(")").partition(" (") for name in rows[0]]
    return [[part[0] for part in parts], [template.format(part[2]) if part[2] else "" for part in parts], *rows[1:]]


def units_beside(rows):
    names, units, *body = units_below(rows, "{}")
    return [names, *([f"{cell} {unit}".strip() for cell, unit in zip(row, units, strict=True)] for row in body)]


def grouped(rows, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return numbers_as(rows, lambda cell: f"{float(cell):,.2f}".translate(marks))


def commas(rows):
    return numbers_as(rows, lambda cell: cell.replace(".", ","))


def joined(rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows)


FORMS = {
    "utf-8 mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "utf-32": lambda rows: text(rows).encode("utf-32"),
    "crlf": lambda rows: text(rows, end="\r\n"),
    "cr": lambda rows: text(rows, end="\r"),
    "doubled cr": lambda rows: text(rows, end="\r\r\n"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "dos end of file": lambda rows: text(rows) + "\x1a",
    "code fence": lambda rows: f"```csv\n{text(rows)}```\n",
    "semicolons": lambda rows: text(rows, ";"),
    "semicolons and decimal commas": lambda rows: text(commas(rows), ";"),
    "tabs and decimal commas": lambda rows: text(commas(rows), "\t"),
    "blanks and decimal commas": lambda rows: joined(commas(rows), "  "),
    "quoted decimal commas": lambda rows: text(commas(rows)),
    "declared separator": lambda rows: "sep=;\n" + text(rows, ";"),
    "single blanks": lambda rows: joined(rows, " "),
    "padded columns": lambda rows: joined([[cell.rjust(26) for cell in row] for row in rows], ""),
    "several tabs": lambda rows: joined(rows[:1], "\t") + joined(rows[1:3], "\t\t") + joined(rows[3:], "\t"),
    "blanks under a tabbed header": lambda rows: joined(rows[:1], "\t") + joined(rows[1:], " "),
    "blank after commas": lambda rows: joined(rows, ", "),
    "markdown": lambda rows: joined([["", *row, ""] for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])], " | "),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "thousands commas": lambda rows: text(grouped(rows, ",", ".")),
    "thousands points": lambda rows: text(grouped(rows, ".", ","), ";"),
    "thousands spaces": lambda rows: text(grouped(rows, "\u202f", ","), ";"),
    "thousands apostrophes": lambda rows: text(grouped(rows, "'", "."), ";"),
    "exponents": lambda rows: text(numbers_as(rows, lambda cell: f"{float(cell):.8E}")),
    "fortran exponents": lambda rows: text(numbers_as(rows, lambda cell: f"{float(cell):.8E}".replace("E", "D"))),
    "typographic minus": lambda rows: text(numbers_as(rows, lambda cell: cell.replace("-", "−"))),
    "accountant's minus": lambda rows: text(numbers_as(rows, lambda cell: re.sub("-(.*)", r"(\1)", cell))),
    "units beside numbers": lambda rows: text(units_beside(rows)),
    "units row": lambda rows: text(units_below(rows, "{}")),
    "commented header and units": lambda rows: "# " + text(units_below(rows, "[{}]"), "\t").replace("\n", "\n# ", 1),
    "units after underscores": lambda rows: text(headed(rows, lambda name: re.sub(r" \(| ", "_", name).rstrip(")"))),
    "units after a slash": lambda rows: text(headed(rows, lambda name: name.replace(" (", " / ").rstrip(")"))),
    "units after in": lambda rows: text(headed(rows, lambda name: name.replace(" (", " in ").rstrip(")"))),
    "line ends in the header": lambda rows: text(headed(rows, lambda name: name.replace(" (", "\n("))),
    "capitals and padding": lambda rows: text(headed(rows, lambda name: f" {name.upper()} ")),
    "reversed columns": lambda rows: text([row[::-1] for row in rows]),
    "index column": lambda rows: text([[place - 1 if place else "", *row] for place, row in enumerate(rows)]),
    "ditto marks": lambda rows: joined([[*rows[0], "Remarks"], *([*row, '"'] for row in rows[1:])], ","),
    "empty last column": lambda rows: text([[*row, ""] for row in rows]),
    "titles": lambda rows: 'Survey 2024, "north\nOperator:,Ana\nElevation:,120\n\n' + text(rows),
    "titles in blanks": lambda rows: "Line 7 of the survey\nDate 2024-01-02\n" + joined(rows, "   "),
    "group names": lambda rows: text([["Place", "", "Measured"], *rows]),
    "comments": lambda rows: f"# top\n{text(rows[:3])}% 1,2,3\n# {text(rows[3:4])}{text(rows[3:])}// end\n",
    "empty rows": lambda rows: f"\n{text(rows[:1])}\n{text(rows[1:3])}  \n,,\n{text(rows[3:])},,\n\n",
    "after another table": lambda rows: "Instrument,Gain\n1,20\n2,40\n\n" + text(rows),
    "before another table": lambda rows: text(rows) + "\nLayer,Colour\n1,20\n2,40\n",
    "workbook": lambda rows: workbook(("Data", numbers_as(rows, float))),
    "ods": lambda rows: ods(("Data", numbers_as(rows, float))),
    "workbook of text": lambda rows: workbook(("Data", commas(rows))),
    "workbook with margins and notes": lambda rows: workbook(
        ("Notes", [["Crew", 3], ["Dry weather"]]),
        ("Data", [["Survey"], [], *([None, *row] for row in numbers_as(rows, float))]),
    ),
    "DataFrame": lambda rows: pd.DataFrame(numbers_as(rows[1:], float), columns=rows[0]),
    "DataFrame with an index": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).set_index(rows[0][0]),
    "binary file": lambda rows: io.BytesIO(text(rows).encode()),
    "upload": lambda rows: ({"name": "field.csv", "content": memoryview(text(rows).encode())},),
}
