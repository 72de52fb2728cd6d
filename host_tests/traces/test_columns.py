"""Headers in the styles of BMSs, cyclers and scopes, and the options that override them."""

import argparse
import re

import pytest

from protemu.cli.trace_options import add_trace_arguments, read_options
from protemu.errors import ProtemuError
from protemu.traces.spelling.headers import describe

ROLES = {
    "cells": "cell1_v|Cell Voltage 01|CellVol3|cell_voltage_12|Vcell4|VCELL4|V7|U_Zelle_2|C3 (mV)|"
    "Zellspannung 5|单体电压3|电芯1|sensor.jk_bms_cell_voltage_1|Voltages/Cell1|Cell[3]|BAT2|"
    "Aux_Voltage_1(V)|bms.cell_2_voltage|Cell #1 Volts|cell_mv_2|cellVoltage1|Battery 1 Cell 2",
    "pack": "Voltage(V)|Pack Voltage|Vbat|total_voltage|总电压(V)|Spannung|Ewe/V|U[V]|Volts|V|"
    "Battery Voltage (V)|Vpack|voltage_volt|Batteriespannung|Voltage / V|SumVoltage",
    "highest": "High Cell Voltage|max_cell_voltage|Vmax|最高单体电压|MaxCellV|cell_max_mv",
    "lowest": "Low Cell Voltage|Min. cell voltage [V]|Vmin|最低电压(mV)",
    "current": "Current(A)|I/mA|Ibat|Strom|电流|Pack Amperage|Amps|I|Cur(mA)|Batteriestrom|<I>/mA",
    "temp": "Temp1|T2|NTC1|Temperature/°C|温度1|Aux_Temperature_1(C)|temperature_sensor_1|T (°C)",
    "time": "Test_Time(s)|Date_Time|Time [s]|Prog Time|Relative Time(h:min:s.ms)|Second|t|绝对时间",
    "co": "CO|Charge MOS|chg_fet|充电MOS|CO (V)|COUT",
    "do": "DO|Discharge MOSFET state|DSG FET|放电MOS状态",
    None: "Cell Resistance 1|Delta Cell Voltage|Balance Current|Charge Current Limit|SOC(%)|Ns|"
    "High Cell ID|Capacity(mAh)|Time to go|dV/dt(V/s)|Cell Count|Pack Open Voltage|压差|"
    "Charger Voltage|Amp-Hours|Power(W)|Cell 1 Balancing|Current Cycle|Cell 1 (mΩ)",
}
TWO_CELLS = "Time (s),Cell 1,Cell 2"


@pytest.mark.parametrize("role", ROLES)
def test_headers(role):
    assert {h: describe(h).role for h in ROLES[role].split("|") if describe(h).role != role} == {}


def test_cells_go_by_number_and_unused_slots_are_left_out(read):
    log = read("t,Cell2,Cell1,Cell3,Cell4\n0,3302,3301,0,65535\n1,3302,3301,2,65535\n")
    assert log.rows.row(0) == (2, 0, 3_301_000, 3_302_000)
    assert (log.trace.cell_count, log.trace.cell_label(2)) == (2, "Cell2")


def test_dropouts_are_reported(read):
    log = read(f"{TWO_CELLS}\n0,3301,3302\n1,0,3302\n2,3301,65535\n3,3301,N/A\n")
    assert log.cell1_uv == [3_301_000] * 4
    assert log.cell2_uv == [3_302_000] * 4
    assert re.search("'Cell 1' has no possible voltage.*: line 3", log.warnings)
    assert "'Cell 2' drops out, so the reading before holds: line 4" in log.warnings


def test_taps_become_cells(read):
    log = read("t,V1,V2,V3\n0,3.7,7.3,11.1\n", use_cells="2-3")
    assert log.rows.row(0)[2:] == (3_600_000, 3_800_000)


def test_stand_ins(read):
    pack = "Time,Pack Voltage\n0,14.8\n"
    assert read(pack, cells=4).rows.row(0)[2:] == (3_700_000,) * 4
    with pytest.raises(ProtemuError, match=r"cannot be 2 cells of 7\.40 V"):
        read(pack, cells=2)
    log = read("Time,Vpack,Vmax,Vmin\n0,11.1,3.8,3.6\n")
    assert (log.trace.cell_count, log.trace.suggested_cells) == (None, 3)
    assert log.rows.row(0)[2:] == (3_800_000, 3_700_000, 3_600_000)


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("t,Cell 1 (V),Cell 2 (V)\n0,3700,3700\n", "line 2, column 2.*cells=2-3:mV"),
        ("t,Cell 1 (mV),Cell 2 (mV)\n0,3.7,3.7\n", "line 2, column 2.*cells=2-3:V"),
        (f"{TWO_CELLS}\n0,370,370\n", "cells=2-3:10mV"),
        (f"{TWO_CELLS},Current\n0,3.7,3.7,-1500\n", "current=4:mA"),
        (f"{TWO_CELLS},Temp\n0,3.7,3.7,251\n", "temp=4:0.1C"),
        ("0 3.7 3.6\n1 3.7 3.6\n", "no header.*--columns"),
        ("Time,CH1,CH2\n0,0.37,0.36\n", "'CH1', 'CH2'.*--columns cells="),
    ],
)
def test_ambiguity_names_the_option(read, text, option):
    with pytest.raises(ProtemuError, match=option):
        read(text)


def loaded(amperes, sag_v=0.1, fall_v=0.01):
    rest = [f"{n},4.0,4.0,0\n" for n in range(5)]
    load = [f"{n + 5},{4 - sag_v - n * fall_v:.3f},4.0,{amperes}\n" for n in range(20)]
    return f"{TWO_CELLS},Current\n" + "".join(rest + load)


def test_the_sign_follows_the_voltage(read):
    assert read(loaded(-5)).current_ua[-1] == -5_000_000
    flipped = read(loaded(5))
    assert flipped.current_ua[-1] == -5_000_000
    assert "positive is read as discharge" in flipped.warnings
    assert read(loaded(5), current_sign="charge-positive").current_ua[-1] == 5_000_000
    assert "does not show" in read(loaded(5, 0, 0)).warnings
    with pytest.raises(ProtemuError, match="--current-sign"):
        read(loaded(5, fall_v=-0.01))


@pytest.mark.parametrize(
    "text",
    [
        "Test (Sec),Volts,Amps,State\n0,3.7,2,C\n1,3.7,3,D\n",
        "t,Voltage,Charge Current (mA),Discharge Current (mA)\n0,3.7,2000,0\n1,3.7,0,3000\n",
    ],
)
def test_currents_without_a_sign(read, text):
    assert read(text).current_ua == [2_000_000, -3_000_000]


@pytest.mark.parametrize(
    ("probe", "degrees"),
    [(None, [20, 40]), ("hottest", [30, 40]), ("T3", [30, 30]), ("1", [70, 70])],
)
def test_probes(read, probe, degrees):
    text = f"{TWO_CELLS},MOS Temp,T1,T2,T3 (°F)\n0,3,3,70,-40,20,86\n1,3,3,70,-40,40,86\n"
    assert read(text, probe=probe).temp_c == pytest.approx(degrees)


def test_recorded_outputs_as_gate_voltages_or_words(read):
    log = read(f"{TWO_CELLS},CO (V),Discharge MOS\n0,3,3,11.8,ON\n1,3,3,0.9,OFF\n")
    assert (log.co, log.do) == ([True, False], [True, False])


@pytest.mark.parametrize(
    "text",
    [
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,2.0e-06\n0,3.7,0.1,\n1,3.7,0.2,\n",
        "Record Length,2\nSource,CH1,CH2\nSecond,Volt,Volt\n-1e-6,3.7,0.1\n1e-6,3.7,0.2\n",
        "Model,MSO\nSample Interval,2e-6,2e-6\nLabel,,\nTIME,CH1,CH2\n-2e-6,3.7,0.1\n0,3.7,0.2\n",
        "Time,CH1,CH2\n(us),(V),(mV)\n\n0,3.7,100\n2,3.7,200\n",
    ],
)
def test_scopes(read, text):
    log = read(text, columns="cells=CH1,sense=CH2")
    assert (log.t_us, log.sense_uv) == ([0, 2], [100_000, 200_000])


def test_a_mapping_is_saved_and_reused(read, tmp_path):
    parser = argparse.ArgumentParser()
    add_trace_arguments(parser)
    saved = tmp_path / "logger.json"
    words = ["--columns", "time=1:ms,current=2:-10mA,cells=5,3:mV", "--save-mapping", str(saved)]
    options = vars(read_options(parser.parse_args(words)))
    read("0;50;3701;9;3702\n", **options)
    assert read("7;20;3601;9;3602\n", mapping=saved).rows.row(0)[2:] == (3602000, 3601000, -200000)
    saved.write_text(saved.read_text().replace('mapping": 1', 'mapping": 9'))
    with pytest.raises(ProtemuError, match="version"):
        read("7;20;3601;9;3602\n", mapping=saved)


def test_a_mapping_is_saved_through_a_link(read, tmp_path):
    link, target = tmp_path / "link.json", tmp_path / "logger.json"
    link.symlink_to(target)
    read(f"{TWO_CELLS}\n0,3,3\n", save_mapping=link)
    assert link.is_symlink()
    assert "protemu_mapping" in target.read_text("utf-8")


def test_an_edited_mapping_is_read_right_or_refused_with_the_cause(read, tmp_path):
    def edited(text):
        (tmp_path / "edited.json").write_text(f'{{"protemu_mapping": 1,\n{text}}}')
        return read("0,3.1,3.2" + ",3.6" * 20 + "\n", mapping=tmp_path / "edited.json")

    assert edited('"columns": {"time": 1, "cells": "23"}').cell1_uv == [3_600_000]
    with pytest.raises(ProtemuError, match="'current-sign' is not one of"):
        edited('"columns": {}, "current-sign": "discharge-positive"')
    with pytest.raises(ProtemuError, match="not JSON at line 2"):
        edited('"columns": {},')


def test_a_mapping_does_not_replace_another_file(read, tmp_path):
    with pytest.raises(ProtemuError, match="is not a mapping"):
        read(f"{TWO_CELLS}\n0,3,3\n", save_mapping=tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "volts=2"}, "not a role"),
        ({"columns": "cells=2-9"}, "no column '2-9'"),
        ({"columns": "cells=2-3:mA"}, "not a unit for cells"),
        ({"columns": "cells=2-3,current=3"}, "both cells and current"),
        ({"use_cells": "1-3"}, "has cells 1 to 2"),
        ({"probe": "3"}, "no probe '3'"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ProtemuError, match=message):
        read(f"{TWO_CELLS}\n0,3,3\n", **options)


@pytest.mark.parametrize(
    "text",
    [
        "TIME,CH1,CH2,CH3,CH4\n0,3.7,0.1,3.6,3.3\n1,3.7,0.2,3.6,0\n",
        "TIME,CH1,CH2\n0,3.7,7.3\n1,3.7,7.3\n",
        "Time,Channel A,Channel B,Channel C\n(ms),(V),(mV),(V)\n0,3.7,3600,12\n1,3.7,3600,12\n",
        "x-axis,1,2\nsecond,Volt,Volt\n0,3.7,3.6\n1,3.7,3.6\n",
    ],
)
def test_a_scopes_channels_are_told_by_their_voltage(read, text):
    log = read(text)
    assert (log.trace.cell_count, log.trace.signals) == (2, set())
    assert (log.cell1_uv[-1], log.cell2_uv[-1]) == (3_700_000, 3_600_000)
    assert "No header names a cell" in log.warnings


def test_a_simulators_current_and_a_modules_cells(read):
    log = read("X_Value,M1_C1,M1_C2,M2_C1,I(Rs)\n0,3.7,3.6,3.5,-2\n")
    assert (log.trace.cell_count, log.cell3_uv, log.current_ua) == (3, [3_500_000], [-2_000_000])


@pytest.mark.parametrize(
    "text",
    [
        "Time,Tap1,Tap2,Tap3\n0,10.8,7.1,3.5\n",
        "Time,V1,V2,V3\n0,10.8,7.1,3.5\n",
        "Time,Tap1,Tap2,Tap3\n0,3.7,3.6,3.5\n",
    ],
)
def test_taps_that_do_not_rise(read, text):
    assert read(text).rows.row(0)[2:] == (3_700_000, 3_600_000, 3_500_000)


@pytest.mark.parametrize("header", ["V sense (mV)", "Vsense [mV]", "U_sense_mV"])
def test_a_sense_voltage(read, header):
    assert read(f"Time,Cell 1,{header}\n0,3.7,250\n").sense_uv == [250_000]


def test_columns_that_are_not_replayed_are_named(read):
    log = read("Time,Cell 1,SOC,a,b,c,d,Shunt (mV)\n0,3.7,1,1,1,1,1,250\n")
    assert "not replayed: 'Shunt (mV)', 'SOC', 'a', 'b' and 2 more" in log.readings
