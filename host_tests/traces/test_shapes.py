"""One signal a row, cells packed into a field, and JSON."""

import gzip
import json

import polars as pl
import pytest

from protemu.errors import ProtemuError
from protemu.traces.formats.stored import json_rows

CELLS = {1: [3.31, 3.30, 3.29], 2: [3.30, 3.10, 2.40]}
POINTS = [(minute, cell, CELLS[cell][minute]) for minute in range(3) for cell in CELLS]
STAMP = "2025-05-04T08:0{0}:00Z"
LAYOUTS = {
    "name and value": ("time,field,voltage", STAMP + ",cell_{1},{2}"),
    "Home Assistant": (
        "entity_id,state,last_changed",
        "sensor.jk_bms_cell_voltage_{1},{2}," + STAMP,
    ),
    "annotated CSV": (
        "#group,false,false,true,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,"
        "string,string\n#default,_result,,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement,cell",
        ",,{1},2025-05-01T00:00:00Z,2025-05-09T00:00:00Z," + STAMP + ",{2},voltage,bms,{1}",
    ),
    "line protocol": ("# DML", 'bms,host=pi4,cell={1} voltage={2},note="a, b" {3}000000000'),
    "a cell a row": ("Time (s),Cell,Voltage (V)", "{3},{1},{2}"),
    "units column": ("Zeit;Signal;Wert;Einheit", "08:0{0}:00;Zelle {1};{2};V"),
    "JSON": ("", '{{"ts": {3}, "topic": "bms/cell/{1}", "value": "{2} V"}}'),
}
ORDERS = {
    "by time": POINTS,
    "by signal": sorted(POINTS, key=lambda point: point[1]),
    "newest first": POINTS[::-1],
}


def check(log):
    assert log.t_us == [0, 60_000_000, 120_000_000]
    assert log.cell1_uv == [3_310_000, 3_300_000, 3_290_000]
    assert log.cell2_uv == [3_300_000, 3_100_000, 2_400_000]


def long_log(layout, points=POINTS):
    header, row = LAYOUTS[layout]
    rows = [row.format(*point, 1746345600 + 60 * point[0]) for point in points]
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_signal_a_row(read, layout, order):
    log = read(long_log(layout, ORDERS[order]))
    check(log)
    assert not log.trace.unseen


def test_columns_name_the_signal_and_its_value_and_a_mapping_keeps_them(read, tmp_path):
    text = "t,what,raw,x\n" + "".join(f"{m * 60_000},{'ab'[c - 1]},0,{v}\n" for m, c, v in POINTS)
    saved = tmp_path / "saved.json"
    check(read(text, columns="time=t:ms,signal=what,value=x,cells=a,b", save_mapping=saved))
    check(read(text, mapping=saved))


def test_a_name_in_another_case_is_the_same_signal_and_a_missing_value_is_told(read):
    text = long_log("name and value")
    check(read(text.replace("cell_2,2.4", "Cell_2,2.4")))
    assert (
        "'cell_2 voltage' has no reading, so the one before holds: line 5"
        in read(text.replace("3.1\n", "error\n")).warnings
    )


def test_signals_with_unknown_names_are_not_read_as_one_cell(read):
    with pytest.raises(ProtemuError, match="its signals are 'x1', 'x2'"):
        read(long_log("name and value").replace("cell_", "x"))


def test_the_batterys_temperature_is_preferred_to_others_on_the_bus(read):
    rows = [("cell", 3.7), ("attic_temp", 50), ("battery_temp", 21), ("Demist1OC", 0)]
    text = "".join(f"{t},{name},{value}\n" for t in (0, 1) for name, value in rows)
    assert read("time,name,value\n" + text).temp_c == [21, 21]


def test_signals_that_take_turns_run_on_past_midnight(read):
    times = ["23:59:00", "00:00:00", "00:01:00"]
    check(read("time,name,value\n" + "".join(f"{times[m]},cell{c},{v}\n" for m, c, v in POINTS)))


def test_a_cell_that_is_never_available_is_told(read):
    log = read(long_log("Home Assistant", [*POINTS, (0, 3, "unavailable")]))
    check(log)
    assert "'sensor.jk_bms_cell_voltage_3' has no reading" in log.warnings


def test_a_steps_name_is_not_a_signal(read):
    log = read("Time (s),Name,Voltage (V)\n0,Constant Current,3.7\n1,Constant Voltage,4.2\n")
    assert log.cell1_uv == [3_700_000, 4_200_000]


def test_two_packs_in_one_export_are_not_mixed(read):
    rows = [f"{m},{d},cell_{c},{v + (d == 'b') / 10}\n" for m, c, v in POINTS for d in "xb"]
    with pytest.raises(ProtemuError, match="two sets of columns could be the cells"):
        read(
            "time,device,name,value\n"
            + "".join(rows).replace(",x,", ",front,").replace(",b,", ",rear,")
        )


def test_samples_that_share_a_time_are_all_kept(read):
    log = read("t,name,value\n0,cell1,3.7\n0,cell2,2.3\n0,cell2,3.6\n1,cell1,3.7\n1,cell2,3.6\n")
    assert (log.t_us, log.cell2_uv) == ([0, 500_000, 10**6], [2_300_000, 3_600_000, 3_600_000])
    assert "spread" in log.warnings


def test_home_assistant_states_stand_until_they_are_unavailable(read):
    def history(*ends):
        rows = [f"sensor.cell_1,3.3{n % 2},2025-05-04T08:{n:02}:00Z" for n in range(30)]
        rows += [f"sensor.cell_2,{state},2025-05-04T08:{n:02}:00Z" for n, state in ends]
        return read("\n".join(["entity_id,state,last_changed", *rows, ""])).trace.unseen

    assert history((0, 3.3), (1, 3.2)) == set()
    assert history((0, 3.3), (1, "unavailable"), (20, 3.2)) == {"cells"}


@pytest.mark.parametrize(
    "row",
    ["{},{};{}", '{},"[{}, {}]"', "{},{}|{}", "{},{} {}", '{},"{},{}"', "{},{};{};", "{},{}/{}"],
)
def test_cells_packed_into_one_field(read, row):
    rows = [row.format(60 * n, CELLS[1][n], CELLS[2][n]) for n in range(3)]
    text = "\n".join(["Time (s),Cell Voltages", *rows, ""])
    check(read(text))
    check(read(text, columns="cells=Cell Voltages"))


def test_a_packed_field_that_lacks_a_cell_does_not_shift_the_others(read):
    text = "t,cells\n0,3300|3310|3320\n1,3311|3321\n2,3302|3312|3322\n"
    log = read(text)
    assert log.cell1_uv == [3_300_000, 3_300_000, 3_302_000]
    assert "lacks a reading" in log.warnings
    with pytest.raises(ProtemuError, match=r"line 3.*'x' is not a number"):
        read(text.replace("3311|3321", "3301|x|3321"))


RECORDS = [
    {"time": 60 * n, "status": {"cells": [CELLS[1][n], CELLS[2][n]], "current": -1.5}}
    for n in range(3)
]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        LINES.encode("utf-16"),
        LINES.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        LINES.replace("3.1]", '"3.1"]'),
        "booting\n" + LINES,
        json.dumps(RECORDS),
        gzip.compress(json.dumps(RECORDS, indent=2).encode()),
        "".join(json.dumps(record, indent=1) for record in RECORDS),
        json.dumps({"devices": [{"id": 7}], "data": RECORDS, "end": True}, indent=1),
    ],
    ids=range(9),
)
def test_json_with_nested_fields_and_lists(read, content):
    log = read(content)
    check(log)
    assert log.current_ua == [-1_500_000] * 3


@pytest.mark.parametrize("as_array", [False, True])
def test_a_field_that_first_comes_in_a_later_block_is_read(read, monkeypatch, as_array):
    monkeypatch.setattr(json_rows, "_BLOCK_BYTES", 256)
    monkeypatch.setattr(json_rows, "MAX_RECORD_BYTES", 128)
    records = [{"t": n, "cells": [3.7, 3.6]} | ({"temp": 31} if n > 30 else {}) for n in range(40)]
    log = read(json.dumps(records) if as_array else "\n".join(map(json.dumps, records)))
    assert (log.t_us, log.temp_c[-1]) == ([n * 10**6 for n in range(40)], 31)
    assert log.trace.unseen == {"temperature"}


def test_parquet_with_nested_fields_and_lists(read, tmp_path):
    pl.DataFrame(RECORDS).write_parquet(tmp_path / "log.parquet")
    check(read(tmp_path / "log.parquet"))


def test_records_keep_their_lines_where_a_nested_one_opens_alike(read):
    records = [{"t": n, "cells": [3.7, 3.6]} for n in range(6)]
    assert read(json.dumps(records, indent=1)).line == [2, 9, 16, 23, 30, 37]
    records[3]["old"] = [{"t": 90}, {"t": 91}]
    assert read(json.dumps(records)).t_us == [n * 10**6 for n in range(6)]


def test_every_list_of_a_log_is_read_however_far_into_the_file(read):
    records = [{"t": n, "cell1": 3.7 if n < 40_000 else 2.0} for n in range(40_010)]
    outer = {
        "charge": records[:40_000],
        "notes": [{"t": 3, "text": "on"}],
        "rest": records[40_000:],
    }
    log = read(json.dumps(outer), cells=1)
    assert (log.t_us[-1], log.cell1_uv[-1], log.trace.unseen) == (40_009 * 10**6, 2_000_000, set())
    assert len(read(json.dumps(outer), cells=1, sheet="rest").t_us) == 10


@pytest.mark.parametrize("other", [{"time": [5], "cell1": [2.5]}, [{"cell1": 2.5}]])
def test_a_list_of_readings_that_is_not_read_clears_nothing(read, other):
    log = read(json.dumps({"data": RECORDS, "burst": other}))
    assert (log.trace.unseen, "is not read" in log.warnings) == ({"cells"}, True)


def test_a_list_that_wraps_the_records_is_passed_through(read):
    check(read(json.dumps({"runs": [{"date": "2026-01-02", "volts": 7, "records": RECORDS}]})))
    with pytest.raises(ProtemuError, match="several lists called 'records'"):
        read(json.dumps({"runs": [{"records": RECORDS}, {"records": RECORDS}]}))


@pytest.mark.parametrize("cells", [[CELLS[1], CELLS[2]], list(zip(*CELLS.values(), strict=True))])
def test_json_with_a_list_for_each_column(read, cells):
    columns = {"time": [0, 60, 120], "cells": cells}
    check(read(json.dumps({"log": columns})))
    assert read(json.dumps(columns | {"current": [1, 90]})).trace.unseen == {"current"}


def test_a_field_beside_a_reading_states_its_unit(read):
    def log(*units):
        temps = ({"value": 77, "unit": unit} for unit in units)
        return json.dumps([r | {"temp": temp} for r, temp in zip(RECORDS, temps, strict=True)])

    assert read(log("°F", "°F", "°F")).temp_c == pytest.approx([25] * 3)
    for units in (["raw"] * 3, ["°F", "°C", "°C"]):
        with pytest.raises(ProtemuError, match="not a known unit of temperature"):
            read(log(*units))


def test_a_micro_sign_survives_windows(read):
    records = [{"t": n, "cell1": 3.7, "current (µA)": -500} for n in range(3)]
    content = json.dumps(records, ensure_ascii=False).encode("cp1252")
    assert read(content, cells=1).current_ua == [-500] * 3


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        (lambda n: '"x":' + "[ " * 3000 * (n == 1) + "1" + " ]" * 3000 * (n == 1), "too deeply"),
        (lambda n: f'"k{n}":null', "more fields"),
        (lambda n: f'"k{n % 50}":{{"j{n // 50}":1}}', "more fields"),
    ],
)
@pytest.mark.parametrize("form", ["{}\n", "[{}]"])
def test_json_past_its_limits_is_refused(read, extra, fault, form):
    records = (f'{{"time":{n},"cell1":3.7,{extra(n)}}}' for n in range(2000))
    with pytest.raises(ProtemuError, match=fault):
        read(form.format(("," if "[" in form else "\n").join(records)))


def test_brackets_within_a_text_are_no_depth(read):
    check(read("".join(json.dumps(r | {"note": '"' + "[" * 99}) + "\n" for r in RECORDS)))


def test_damaged_json(read):
    assert "no whole JSON record: line 3" in read(LINES[:-9]).warnings
    log = read(json.dumps(RECORDS)[:-9])
    assert (len(log.t_us), "cut off" in log.warnings) == (2, True)
    with pytest.raises(ProtemuError, match="line 3 is not JSON"):
        read(json.dumps(RECORDS, indent=1).replace('"time": 0', '"time" 0'))
    with pytest.raises(ProtemuError, match="nested too deeply"):
        read(LINES + '{"a":' + "[" * 5000 + "]" * 5000 + "}\n")


def test_a_vescs_input_current_is_what_the_pack_gives(read):
    record = '{{"t":{},"inpVoltage":14.8,"avgInputCurrent":3,"avgMotorCurrent":9}}\n'
    assert read(record.format(0) + record.format(1), cells=4).current_ua == [-3_000_000] * 2


@pytest.mark.parametrize(("header", "between"), [("value,unit", ","), ("value", " ")])
def test_a_unit_that_changes_midway_is_converted(read, header, between):
    readings = {"cell1": ("3.7 V", "3690 mV", "3.68 V"), "temp": ("25 °C", "86 °F", "31 °C")}
    readings["cell2"] = ("3600 mV", "3.59 V", "3580 mV")
    rows = [
        f"{second},{name},{each[second].replace(' ', between)}"
        for second in range(3)
        for name, each in readings.items()
    ]
    log = read("\n".join([f"time,name,{header}", *rows]))
    assert log.cell1_uv == [3_700_000, 3_690_000, 3_680_000]
    assert log.cell2_uv == [3_600_000, 3_590_000, 3_580_000]
    assert log.temp_c == pytest.approx([25, 30, 31])
    assert "in V also comes in mV, which is converted" in log.warnings
    assert not log.trace.unseen


def test_one_name_in_two_units_at_once_is_two_signals(read):
    rows = [f"{t},voltage,{reading}" for t in range(4) for reading in ("12.1,V", "3700,mV")]
    log = read("\n".join(["time,name,value,unit", *rows]), cells=1, columns="pack=3")
    assert log.cell1_uv == [3_700_000] * 4


def test_a_first_row_that_begins_with_its_unit_is_no_row_of_units(read):
    rows = [f"V,3.{t}{n},cell{n},{t}" for t in range(1, 4) for n in (1, 2)]
    assert read("\n".join(["unit,value,name,time", *rows])).cell1_uv[0] == 3_110_000


def test_a_value_with_an_unknown_suffix_is_no_reading(read):
    rows = [f"{t},cell1,3.6,V\n{t},current,{amps},A" for t, amps in enumerate(("2", "500m", "1"))]
    log = read("\n".join(["time,name,value,unit", *rows]), cells=1)
    assert log.current_ua == [2_000_000, 2_000_000, 1_000_000]
    assert "has no reading" in log.warnings


def test_a_signal_cannot_turn_from_volts_to_amperes(read):
    with pytest.raises(ProtemuError, match="line 4 changes the unit"):
        read("time,name,value\n0,cell1,3.7 V\n0,cell2,3.7 V\n1,cell1,3.7 A\n1,cell2,3.7 V\n")


def test_px4s_battery_status_as_a_table_counts_discharge_as_positive(read):
    rows = [f"{n},{14 + n / 10},{60 + n},{n},1,1" for n in range(12)]  # a voltage that misleads
    for last, amps in ("scale", -60), ("charged_mah", 60):  # the second is some other logger
        header = f"timestamp,voltage_v,current_a,discharged_mah,remaining,{last}"
        log = read("\n".join([header, *rows]), cells=4, columns="time=1:s")
        assert log.current_ua[0] == amps * 10**6


def test_a_remark_among_the_first_rows_is_no_header(read):
    log = read("0,4.4\n1,4.4\n,load on\n2,3.7\n3,3.7\n", cells=1, columns="time=1,cells=2")
    assert log.cell1_uv == [4_400_000, 4_400_000, 3_700_000, 3_700_000]


def test_a_header_may_leave_its_column_of_dates_unnamed(read):
    rows = [f"2026-07-13 20:00:0{n},3.4{n},3.3{n}" for n in range(5)]
    log = read("\n".join([",Zelle 0,Zelle 1", *rows]))
    assert (log.t_us[-1], log.cell2_uv[-1]) == (4_000_000, 3_340_000)
    assert log.trace.cell_label(2) == "Zelle 1"


def test_a_reading_in_italian_is_preferred_to_an_average(read):
    log = read("time,tensione,avg_voltage\n0,3.05,3.11\n1,3.04,3.10\n", cells=1)
    assert log.cell1_uv == [3_050_000, 3_040_000]


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.parametrize(
    "layout", ["annotated CSV", "Home Assistant", "name and value", "units column"]
)
def test_a_short_first_table_is_no_preamble(read, layout, rows):
    points = ORDERS["by signal"]
    text = long_log(layout, points[:rows]) + "\n" + long_log(layout, points[rows:])
    check(read(text.replace("_measurement,cell", "_measurement,cell_no")))


WIDE = "Time,Cell 1,Cell 2\n0,3.31,3.30\n60,3.30,3.10\n120,3.29,2.40\n"


@pytest.mark.parametrize(
    ("above", "left_out"),
    [
        ("Limit,Cell 1,Cell 2\n1,4.2,4.2\n", "line 2"),
        ("Channel,Gain,Offset\n1,1.002,0\nChannel,Gain,Offset\n2,0.998,0\n", "lines 2 to 4"),
        ("-60,3.3,1.9\n-30,3.3,1.9\n", "lines 1 to 2"),
        ("Rig,7\nCapacity,2200,mAh\n", None),
    ],
)
def test_rows_above_the_header_are_named(read, above, left_out):
    log = read(above + WIDE)
    check(log)
    assert f"above the header: {left_out}." in log.warnings if left_out else not log.warnings


def test_a_later_header_with_other_cells_is_no_remark(read):
    with pytest.raises(ProtemuError, match="line 3 is a header with other columns"):
        read("Started time,Cells,Serial\n0,2,17\n" + WIDE)


def test_long_names_are_shown_with_the_end_that_tells_them_apart(read):
    device = "sensor.basement_battery_bank_monitor_behind_the_boiler"
    rows = [f"{device}_{name},1,{STAMP.format(0)}" for name in ("humidity", "uptime")]
    with pytest.raises(ProtemuError, match=r"'sensor\.basement.*_humidity', '.*_uptime'"):
        read("\n".join(["entity_id,state,last_changed", *rows]))
