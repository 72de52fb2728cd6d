"""Every listed part against the text of its datasheet."""

import re
from collections import Counter

import pytest

from protemu import all_parts, find_part
from protemu.parts.contradictions import contradictions

SCALES = {"ms": 1e-3, "µs": 1e-6}


def numbers(words):
    found = [re.fullmatch(r"(-?[\d.]+)(.*)", word) for word in words]
    return [m and pytest.approx(float(m[1]) * SCALES.get(m[2], 1)) for m in found]


def figures(name, symbols):
    by_symbol = {p.symbol: p.typ for p in find_part(name).parameters.values()}
    return [by_symbol.get(symbol) for symbol in symbols.split()]


def rows(shared, file, pattern):
    text = (shared / "datasheets" / file).read_text(encoding="utf-8")
    text = text.replace("不使\n能", "no").replace("不使能", "no").replace("使能", "yes")
    return [row.split() for row in re.findall(pattern, text, re.MULTILINE)]


def test_the_catalogue_is_whole_and_sound():
    counts = Counter(part.family.name for part in all_parts())
    injoinic = {"IP3255": 74, "IP3281": 4, "IP3232": 48}
    assert counts == injoinic | {"S-8255B": 2, "S-8254A": 33, "DW01A": 6, "BQ2970": 18}
    assert len({part.name for part in all_parts()}) == 185
    assert [text for part in all_parts() for text in contradictions(part)] == []


def test_ip3255_chinese_edition(shared):
    table = rows(shared, "ip3255-zh.txt", r"^IP3255\w{3}\t\d.*$")
    assert len(table) == 74
    for name, *words in table:
        name = "IP3255BCX" if (name, words[0]) == ("IP3255BCK", "3.650V") else name
        symbols = "VCU VCL VDL VDR VIOV1 VIOV2 VCIOV TUTC TOTC TUTD TOTD VCBON"
        assert figures(name, symbols) == numbers(words[:12]), name


def test_ip3255_english_edition_differs_only_where_ruled(shared):
    table = rows(shared, "ip3255-en.txt", r"^IP3255\w{3} \d\.\d+V .*$")
    symbols = "VCU VCL VDL VDR VIOV1 VIOV2 VCIOV"
    differing = {name for name, *words in table if figures(name, symbols) != numbers(words)}
    assert (len(table), differing) == (73, {"IP3255ACU", "IP3255BCR"})


def test_s8255b(shared):
    table = rows(shared, "s-8255b-en.txt", r"^S-8255B\w\w-TET1S .*$")
    assert len(table) == 4
    for name, *words in table[:2]:
        assert figures(name, "VCU VCL VDL VDU") == numbers(words[:8:2])
        assert figures(name, "V0INH") == [1.3 if words[-1] == "Available" else None]
    for name, *words in table[2:]:
        assert figures(name, "rTHCH rTHCL rTHDH rTHDL") == numbers(words)


def test_ip3281(shared):
    sets = {row[0]: row[1:9] for row in rows(shared, "ip3281-zh.txt", r"^\(\d\)\t.*$")}
    table = rows(shared, "ip3281-zh.txt", r"^IP3281\w{3}\t\d\..*$")
    assert len(table) == 4
    for name, *words, sleep, chosen in table:
        assert figures(name, "VOV VOVR VUV VUVR VDOC1 VDOC2 VSC VCOC") == numbers(words)
        assert figures(name, "TOTC TOTCR TUTC TUTCR TOTD TOTDR TUTD TUTDR") == numbers(sets[chosen])
        assert find_part(name).options == {"sleep": sleep == "yes"}
        assert find_part(name).cells == ([10, 12, 14, 16] if name[6] == "A" else [11, 13, 15, 16])


def test_ip3232(shared):
    volts = rows(shared, "ip3232-zh.txt", r"^IP3232\w+ \d ?节 .*$")
    delays = rows(shared, "ip3232-zh.txt", r"^IP3232\w+ [\d.]+m?s .*$")
    options = rows(shared, "ip3232-zh.txt", r"^IP3232\w+ [有无](?:\s+\S+){7}")
    assert len(volts) == len(delays) == len(options) == 48
    for name, cells, *words in volts:
        assert find_part(name).cells == [int(cells[0])]
        assert figures(name, "VOV VOVR VUV VUVR VDOC1 VDOC2 VSC VCOC") == numbers(words[-8:])
    for name, *words in delays:
        assert figures(name, "tOV tUV tDOC1 tDOC2 tSC tCOC tPD") == numbers(words), name
    for name, *words in options:
        marks = dict(zip(["load_lock", "sleep", "ctl", "temperature"], words, strict=False))
        assert find_part(name).options == {k: mark in ("有", "yes") for k, mark in marks.items()}
        assert figures(name, "TUTC TOTC TUTD TOTD") == numbers(words[4:])


def test_dw01a():
    """Page 4 of Rev. 1.7, with V0INH and power-down from the tables on pages 8 to 13."""
    table = {
        "DW01-G": ([4.25, 4.05, 2.4, 3.0, 0.15, 1.5], True),
        "DW01A-G": ([4.3, 4.1, 2.4, 3.0, 0.15, 1.5], False),
        "DW01B-G": ([4.3, 4.1, 2.4, 3.0, 0.15, None], True),
        "DW01C-G": ([4.25, 4.05, 2.38, 2.98, 0.15, 1.5], False),
        "DW01E-G": ([4.28, 4.08, 2.4, 3.0, 0.15, 1.5], False),
        "DW01F-G": ([4.35, 4.15, 2.4, 3.0, 0.15, 1.5], False),
    }
    for name, (volts, powers_down) in table.items():
        assert figures(name, "VOCP VOCR VODP VODR VOI1 V0INH") == volts, name
        assert find_part(name).options == {"power_down": powers_down, "starts_off": False}


def test_s8254a():
    """Table 1 of Rev.5.2_00. A part that charges no cell of 0 V has the V0INH of table 4."""
    table = """
        AAA 4.35 4.15 2 2.7 0.3 -; AAB 4.25 4.25 2 2.7 0.3 -
        AAE 4.35 4.15 2 2.7 0.2 -; AAF 4.35 4.15 2.4 3 0.2 -
        AAG 4.275 4.075 2.3 2.7 0.13 -; AAH 4.35 4.15 2.4 2.7 0.1 -
        AAI 4.35 4.15 2.4 3 0.3 -; AAJ 4.35 4.15 2.4 3 0.15 -
        AAK 4.35 4.15 2.7 3 0.2 -; AAL 4.3 4.15 2.4 3 0.2 -
        AAM 4.2 4.1 2.5 2.7 0.3 -; AAN 4.25 4.15 2.5 3 0.1 -
        AAO 4.3 4.08 2.5 3 0.1 -; AAP 4.28 4.13 3 3 0.15 -
        AAQ 3.9 3.8 2.3 2.7 0.3 -; AAR 4.35 4.15 2.8 3 0.2 -
        AAS 4.29 4.09 2.3 3 0.075 -; AAT 4.2 4.2 2 2.7 0.3 -
        AAU 4.35 4.15 2.4 3 0.2 0.7; AAV 4.25 4.15 2.7 3 0.2 -
        AAW 4.25 4.1 3 3.2 0.1 0.7; AAX 4.25 4.1 2 2.7 0.15 -
        AAY 4.275 4.125 2.4 2.7 0.1 -; AAZ 4.25 4.15 2 2.7 0.13 -
        ABA 3.9 3.8 2 2.5 0.15 -; ABB 4.2 4.2 2.5 3.2 0.3 -
        ABC 4.175 3.975 2.75 3.05 0.1 -; ABD 4.3 4.1 2 2 0.13 -
        ABE 4.2 4.15 2.5 3 0.15 -; ABF 4.15 4.05 2 2.7 0.13 -
        ABG 4.18 4.08 2 2.7 0.13 -; ABH 4.15 4.05 2.5 2.8 0.1 -
        ABI 4.215 4.115 2.4 3 0.2 0.7"""
    entries = [entry.split() for entry in re.split("[;\n]", table.strip())]
    assert len(entries) == 33
    for code, *words in entries:
        name = f"S-8254{code}FT-TB-U"
        assert figures(name, "VCU VCL VDL VDU VIOV1 V0INH") == numbers(words), name
