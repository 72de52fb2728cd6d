"""One small log, saved in the ways people save it, always gives the same rows."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime

import openpyxl
import polars as pl
import pytest

from protemu.errors import ProtemuError

LOG = (
    "Time (s),Cell 1 (V),Cell 2 (V),Current (A),Temp (°C)\n"
    "0.0,3.701,3.651,-1.5,21.5\n0.5,3.702,3.652,-1.5,21.5\n1.5,3.703,3.653,-2.5,22.5\n"
)
HEADER, BODY = LOG.split("\n", 1)
EXPECTED = [
    (0, 3_701_000, 3_651_000, -1_500_000, 21.5),
    (500_000, 3_702_000, 3_652_000, -1_500_000, 21.5),
    (1_500_000, 3_703_000, 3_653_000, -2_500_000, 22.5),
]
GERMAN = "Zeit [s];Zelle 1 [V];Zelle 2 [V];Strom [A];Temperatur [°C]\n"
CHINESE = "时间(s),单体电压1(V),单体电压2(V),电流(A),温度(℃)\n"


def quoted(text, separator=","):
    return "".join(f'"{line}"\n'.replace(separator, '","') for line in text.splitlines())


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def parquet():
    saved = io.BytesIO()
    pl.read_csv(LOG.encode()).write_parquet(saved)
    return saved.getvalue()


def zipped():
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("log.csv", LOG)
    return saved.getvalue()


TABLE = [HEADER.split(","), *([float(n) for n in line.split(",")] for line in BODY.split())]
FORMS = {
    "clean": LOG,
    "tabs": LOG.replace(",", "\t"),
    "bars": LOG.replace(",", "|"),
    "blanks": LOG.replace(",", "   "),
    "single blanks": LOG.replace(",", " "),
    "padded": LOG.replace(",", " , "),
    "crlf": LOG.replace("\n", "\r\n"),
    "cr": LOG.replace("\n", "\r"),
    "no last line end": LOG.rstrip(),
    "trailing separator": LOG.replace("\n", ",\n"),
    "decimal commas": LOG.replace(",", ";").replace(".", ","),
    "quoted": quoted(LOG),
    "quoted decimal commas": quoted(LOG.replace(",", ";").replace(".", ","), ";"),
    "bom": LOG.encode("utf-8-sig"),
    "utf-16": LOG.encode("utf-16"),
    "utf-16 without bom": LOG.encode("utf-16-be"),
    "german latin-1": (GERMAN + BODY.replace(",", ";").replace(".", ",")).encode("latin-1"),
    "chinese gbk": (CHINESE + BODY).encode("gbk"),
    "utf-16 in chinese without bom": (CHINESE + BODY).encode("utf-16-le"),
    "a title in another encoding": "操作员 喆\n".encode("gbk") + (CHINESE + BODY).encode(),
    "a damaged byte": (CHINESE + BODY).encode("utf-8-sig") + b"# \xfc\n",
    "one nul first": "\0" + LOG,
    "title rows": "Pack 7\nStart time,10:00,Voltage,7.4\n\n" + LOG,
    "units row": "Time,Cell 1,Cell 2,Current,Temp\n(s),V,V,[A],degC\n" + BODY,
    "commented header": "# " + LOG,
    "repeated header": LOG.replace("1.5,3.703", HEADER + "\n,,,,\n1.5,3.703"),
    "footer": LOG + "End of log\n",
    "totals row": LOG + "Total,11.106,10.956,-5.5,65.5\n",
    "cut off": LOG + "2.5,3.7",
    "units in the values": LOG.replace("1,3.6", "1 V,3.6").replace("2,3.6", "2 V,3.6"),
    "wrapped header": quoted(HEADER).replace(" (", "\r\n(") + BODY,
    "wrapped header twice": quoted(HEADER).replace(" (", "\n(") * 2 + BODY,
    "an inch in the title": 'Pack 7" wide\n' + LOG + 'End of the 7" pack\n',
    "rows in quotes": "".join(f'"{line}"\n' for line in LOG.splitlines()),
    "nuls first": "\0" * 512 + LOG,
    "nuls last": LOG + "\0" * 200_000,
    "nuls as padding": LOG.replace("\n0.5", "\0" * 8 + "\n0.5"),
    "nuls after half a row": LOG.replace("1.5,3.703", "1.0,3.7,3" + "\0" * 70_000 + "1.5,3.703"),
    "nuls before half a row": LOG.replace("1.5,3.703", "1." + "\0" * 9 + "1,2,3\n1.5,3.703"),
    "true minus": LOG.replace("-", "−"),
    "note over two lines": LOG.replace("C)\n", "C),Note\n").replace("22.5", '22.5,"a,\nb"'),
    "gzip": gzip.compress(LOG.encode("utf-16"), mtime=0),
    **{f"bzip2 -{level}": bz2.compress(LOG.encode(), level) for level in (1, 5, 9)},
    "xz": lzma.compress(LOG.encode()),
    "zip": zipped(),
    "xlsx": workbook(Info=[["Operator", "A"]], Record=[["Pack 7"], *TABLE]),
    "parquet": parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_rows(read, form):
    assert read(FORMS[form]).rows.drop("line").rows() == EXPECTED


def test_a_workbook_keeps_its_row_numbers_and_dates(read):
    rows = [["Time", "V1", "V2"], [], *([datetime(2024, 1, 2, 3, 4, n), 3.7, 3.6] for n in (5, 7))]
    log = read(workbook(Data=rows))
    assert (log.line, log.t_us) == ([3, 4], [0, 2 * 10**6])
    assert log.trace.start == datetime(2024, 1, 2, 3, 4, 5)


def test_thousands_points_beside_decimal_commas(read):
    log = read("Zeit;Zelle 1 [mV];Zelle 2 [mV];Temp\n30.01.2024 10:00;3.712;3.700;21,5\n")
    assert log.rows.row(0)[2:] == (3_712_000, 3_700_000, 21.5)


def test_a_current_in_accountants_brackets_is_not_dropped(read):
    with pytest.raises(ProtemuError, match="line 2, column 3"):
        read("Time,Voltage,Current\n0,3.7,(1.5)\n1,3.7,(1.5)\n")


def test_two_sheets_with_logs_need_a_choice(read):
    book = workbook(A=TABLE, B=TABLE[:2])
    with pytest.raises(ProtemuError, match="--sheet"):
        read(book)
    assert read(book, sheet="B").t_us == [0]


def test_a_last_value_cut_short_is_not_a_reading(read):
    log = read("t,v1,v2\n" + "".join(f"{n},3701,3651\n" for n in range(6)) + "6,3701,36")
    assert log.cell2_uv == [3_651_000] * 6
    assert "cut off: line 8" in log.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(LOG.encode())[:-12], "damaged or cut short"),
        (parquet()[:-20], "damaged or cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (LOG + "9" * 70_000 + "\n", "line 5 is longer than the limit"),
        (
            HEADER + "".join(f"\n{n},3,3,0,20" for n in range(30_000)) + "\n" + "9" * 70_000,
            "line 30002 is longer",
        ),
        (gzip.compress(b"0" * 8_000_000), "longer than the limit"),
        (bz2.compress(b"\n" * 68_000_000), "unpacks to more than"),
        (HEADER + "\n", "a header on line 1 and no rows"),
        ("1," * 2000 + "1\n", "the limit is 1024"),
        (LOG + "Cell 2 (V),Cell 1 (V),Time (s),Current (A),Temp (°C)\n", "line 5 is a header"),
    ],
    ids=range(10),
)
def test_refusals(read, content, message):
    with pytest.raises(ProtemuError, match=message):
        read(content)
