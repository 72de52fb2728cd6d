"""A unit that a format states is obeyed, and one that is unknown is an error."""

from pathlib import Path

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from protemu.errors import ProtemuError

# Written by pyarrow, with the units ms, mV, mA, degF and ticks in its fields' metadata.
PARQUET = Path(__file__).parent / "kept" / "units.parquet"
VOLTS, TWENTY = np.array([3.7, 3.6]), np.array([20.0, 20.0])


def tdms(path, unit, time_unit="s", key="unit_string"):
    timing = {"wf_increment": 2.0, "wf_xunit_string": time_unit}
    with TdmsWriter(path / "log.tdms") as file:
        file.write_segment([ChannelObject("g", "Cell1", VOLTS, timing)])
        file.write_segment([ChannelObject("g", "Current_A", TWENTY, timing | {key: unit})])
    return {"content": path / "log.tdms"}


def mdf(path, unit, time_unit="s"):
    from asammdf import MDF, Signal

    with MDF() as file:
        times = np.array([0.0, 2.0])
        file.append([Signal(VOLTS, times, name="Cell1"), Signal(TWENTY, times, unit, "Current_A")])
        file.groups[0].channels[0].unit = time_unit
        return {"content": Path(file.save(path / "log.mf4"))}


def dbc(path, unit):
    (path / "pack.dbc").write_text(
        'VERSION ""\nBO_ 256 Pack: 2 BMS\n SG_ Cell1 : 0|8@1+ (0.1,0) [0|0] "V" BMS\n'
        f' SG_ Current_A : 8|8@1+ (1,0) [0|0] "{unit}" BMS\n',
        "utf-8",
    )
    return {"content": "(0.0) can0 100#2514\n(2.0) can0 100#2414\n", "dbc": path / "pack.dbc"}


def described(path, unit):
    return tdms(path, unit, key="NI_UnitDescription")


@pytest.mark.parametrize("write", [tdms, described, mdf, dbc])
@pytest.mark.parametrize(
    ("unit", "micro"), [("mA", 20_000), ("0.1 A", 2 * 10**6), ("-", 2 * 10**7)]
)
def test_the_stated_unit_beats_the_name(read, tmp_path, write, unit, micro):
    assert read(**write(tmp_path, unit)).current_ua == [micro] * 2


@pytest.mark.parametrize("write", [tdms, mdf, dbc])
@pytest.mark.parametrize("unit", ["ticks", "0.5 LSB", "?A"])
def test_an_unknown_unit_is_an_error_where_it_is_used(read, tmp_path, write, unit):
    log = write(tmp_path, unit)
    with pytest.raises(ProtemuError, match=r"Current_A.*not a known unit of current"):
        read(**log)
    assert read(**log, columns="current=Current_A:mA").current_ua == [20_000] * 2
    assert read(**log, columns="current=none").cell1_uv == [3_700_000, 3_600_000]


def test_a_unit_of_another_quantity_is_an_error(read, tmp_path):
    with pytest.raises(ProtemuError, match="not a known unit of current"):
        read(**mdf(tmp_path, "rpm"), columns="current=Current_A")


@pytest.mark.parametrize("write", [tdms, mdf])
def test_the_unit_of_time(read, tmp_path, write):
    assert read(**write(tmp_path, "A", "ms")).t_us == [0, 2000]
    with pytest.raises(ProtemuError, match="'Hz', which is not a known unit of time"):
        read(**write(tmp_path, "A", "Hz"))


def test_parquets_field_metadata(read):
    log = read(PARQUET)
    assert (log.t_us, log.cell2_uv) == ([0, 500_000], [3_600_000, 3_590_000])
    assert (log.current_ua, log.temp_c) == ([-20_000, -30_000], pytest.approx([25, 25]))
    with pytest.raises(ProtemuError, match="'ticks' is not a known unit"):
        read(PARQUET, columns="current=shunt")


@pytest.mark.parametrize("header", ["Amps*100", "Current x100", "CurrentX100", "Current (A ×0.01)"])
def test_a_bare_factor_needs_the_users_word(read, header):
    text = f"Time (s),Cell 1 (V),{header}\n0,3.7,18\n1,3.7,25\n"
    with pytest.raises(ProtemuError, match="not a known unit of current"):
        read(text)
    log = read(text, columns="current=3:10mA", current_sign="charge-positive")
    assert log.rows["current_ua"].to_list() == [180_000, 250_000]
