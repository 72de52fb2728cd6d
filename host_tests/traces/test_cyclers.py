"""Neware's nested export, and the formats that are only named."""

import gzip
import io
import zipfile

import pytest

from protemu.errors import ProtemuError

NESTED = """Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time
,Step Index,Step Type,Step Time,Start Volt.(V),End Volt.(V)
,,DataPoint,Time,Total Time,Current(A),Voltage(V)
1,0.0,0.1,00:00:00,1,Rest,00:00:10,3.41,3.41
,,1,00:00:00,00:00:00,0.0,3.41
,,2,00:00:10,00:00:10,0.0,3.41
,2,CC DChg,00:00:10,3.25,2.50
,,3,00:00:00,00:00:11,-2.0,3.25
2,0.0,0.1,00:00:00
,1,CC DChg,00:00:10,3.25,2.50
,,4,00:00:00,00:00:21,-2.0,2.50
"""


@pytest.mark.parametrize("mark", ",;\t")
def test_only_the_records_of_a_nested_export_are_rows(read, mark):
    log = read(NESTED.replace(",", mark))
    assert (log.line, log.t_us) == ([5, 6, 8, 11], [0, 10**7, 11 * 10**6, 21 * 10**6])
    assert log.cell1_uv == [3_410_000, 3_410_000, 3_250_000, 2_500_000]
    assert (log.current_ua, log.trace.unseen) == ([0, 0, -2_000_000, -2_000_000], set())


def test_indented_titles_are_not_nested_rows(read):
    log = read("Test\n,Pack A\n,,Bench B\nt,v1,v2\n0,3.7,3.6\n1,3.7,3.5\n")
    assert log.cell2_uv == [3_600_000, 3_500_000]


def ndax():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name in "Step.xml", "data.ndc":
            archive.writestr(name, "")
    return saved.getvalue()


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (ndax(), r"Neware's \.ndax.*CSV"),
        (b"NEWARE20230512", r"Neware's \.nda,.*CSV"),
        (b"BIO-LOGIC MODULAR FILE\x1a", r"BioLogic's \.mpr.*\.mpt"),
        (b"\0\1\0\0Standard Jet DB\0", r"Arbin's \.res.*CSV"),
        (b"H Product:Blackbox flight data recorder\n", "Betaflight.*blackbox_decode"),
        (b"MATLAB 5.0 MAT-file", "MAT-file.*CSV"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*CSV"),
        (gzip.compress(b"SQLite format 3\0"), "SQLite.*CSV"),
    ],
    ids=range(8),
)
def test_a_format_that_is_not_read_is_named_with_what_to_export(read, start, message):
    with pytest.raises(ProtemuError, match=message):
        read(start)
