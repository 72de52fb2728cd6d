"""A column gets a role only where its name, its unit and its values agree."""

import pytest

from protemu.errors import ProtemuError


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("motor[0],motor[1],motor[2]", "1100,1112,1091"),
        ("motor[0],motor[1]", "3700,3650"),
        ("C1,C2,C3", "1,0,1"),
        ("V1,V2,V3", "230.1,229.8,231.0"),
        ("Aux_Voltage_1(V),Aux_Voltage_2(V)", "3.3,3.3"),
        ("PV1 Voltage,PV2 Voltage", "35.2,36.1"),
        ("Supply Voltage", "24.0"),
        ("Battery", "85"),
        ("Max Voltage,Min Voltage", "15.0,14.6"),
    ],
)
def test_other_columns_lose_to_a_plain_pack_voltage(read, header, row):
    log = read(f"Time,{header},vbatLatest (V)\n0,{row},14.8\n1,{row},14.4\n", cells=4)
    assert (log.trace.cell_count, log.cell4_uv) == (None, [3_700_000, 3_600_000])


def test_a_tests_limits_are_not_its_cells(read):
    log = read("Time,Vmax,Vmin,Voltage\n0,4.2,2.5,3.7\n1,4.2,2.5,3.6\n")
    assert log.cell1_uv == log.cell2_uv == [3_700_000, 3_600_000]


@pytest.mark.parametrize("pack", ["7.3", "7.2", "730", "7300"])
def test_the_columns_that_add_up_to_the_pack_are_the_cells(read, pack):
    log = read(f"Time,V1,V2,V3,Aux_Voltage_1,Aux_Voltage_2,Voltage\n0,3.3,3.3,3.3,3.7,3.6,{pack}\n")
    assert log.rows.row(0)[2:] == (3_700_000, 3_600_000)


def test_named_cells_that_do_not_add_up_get_a_warning(read):
    log = read("Time,Cell 1,Cell 2,Pack Voltage\n0,3.7,3.6,14.6\n", columns="cells=2-3")
    assert "add up to 7.3 V, but column 'Pack Voltage' reads 14.6 V" in log.warnings


def test_channels_with_one_name_are_all_read(read):
    log = read('"Channel Data","CH 1","CH 2"\n"Time (s)","Voltage (V)","Voltage (V)"\n0,3.7,2.4\n')
    assert log.rows.row(0)[2:] == (3_700_000, 2_400_000)


@pytest.mark.parametrize(("second", "unseen"), [("3.65", set()), ("2.4", {"cells"})])
def test_repeated_headers_over_other_readings(read, second, unseen):
    log = read(f"Time,Cell 1,Cell 2,Cell 1,Cell 2\n0,3.7,3.6,3.7,{second}\n")
    assert (log.cell2_uv, log.trace.unseen) == ([3_600_000], unseen)
    assert "Line 1 repeats the headers of the cells" in log.warnings


@pytest.mark.parametrize(
    ("header", "value"),
    [("Current (kA)", "-0.0465"), ("current_ka", "-0.0465"), ("Current (measured)", "-46.5")],
)
def test_a_stated_unit_is_used(read, header, value):
    assert read(f"Time,Voltage,{header}\n0,3.7,{value}\n").current_ua == [-46_500_000]


def test_a_units_row_outranks_volts_or_amps_in_a_name(read):
    log = read("Time,CellVolts,Pack_Amps\ns,mV,mA\n0,3700,-465\n")
    assert (log.cell1_uv, log.current_ua) == ([3_700_000], [-465_000])


@pytest.mark.parametrize(
    "head",
    [
        "Time,Cell 1,Current (nA)",
        "Time,Cell 1,Current (C)",
        "Time,Cell 1,current_cA",
        "Time,Cell 1,Current/xA",
        "Time,Cell 1,Temp [raw]",
        "Time,Cell 1 (LSB),SOC",
        "Time (ticks),Cell 1,SOC",
        "Time,Cell 1,Current\ns,V,pA",
    ],
)
def test_a_stated_unit_that_is_unknown_is_an_error(read, head):
    with pytest.raises(ProtemuError, match="is not a known unit"):
        read(f"{head}\n0,3.7,2\n1,3.7,2\n")


def test_a_shunts_millivolts_are_not_read_as_amperes(read):
    with pytest.raises(ProtemuError, match="is not a known unit of current"):
        read("Time,Cell 1,Shunt (mV)\n0,3.7,20\n", columns="current=3")


@pytest.mark.parametrize("header", ["Fan current", "Heater current", "CellCurr1"])
def test_the_plainest_current_wins(read, header):
    assert read(f"Time,Voltage,{header},Current\n0,3.7,1,-2\n").current_ua == [-2_000_000]


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("A", "0 600"),
        ("mA", "0 612.37"),
        ("A", "0 60.01"),
        ("A", "0 300.5 652.36"),
        ("A", "-1 652.36"),
    ],
)
def test_large_currents_that_cannot_be_unsigned_counts(read, unit, values):
    rows = "".join(f"{n},3.7,{value}\n" for n, value in enumerate(values.split()))
    log = read(f"Time,Voltage,Current ({unit})\n{rows}", current_sign="charge-positive")
    assert log.current_ua[-1] == round(float(values.split()[-1]) * (1e6 if unit == "A" else 1e3))


def test_an_unsigned_current_is_found_between_the_surveyed_rows(read):
    rows = "".join(f"{n},3.700,{652.36 if n == 700 else 2.01}\n" for n in range(60_000))
    with pytest.raises(ProtemuError, match="may be -3, stored unsigned"):
        read("Time,Voltage,Current (A)\n" + rows)


def test_a_mapping_keeps_a_wrap_and_a_given_unit_only_warns(read, tmp_path):
    text, mapping = "Time,Voltage,Current\n0,3.7,2\n1,3.7,652.36\n", tmp_path / "mapping.json"
    read(text, columns="current=3:A@655.36", save_mapping=mapping)
    assert read(text, mapping=mapping).current_ua == [2_000_000, -3_000_000]
    assert "stored unsigned" in read(text, columns="current=3:A").warnings


def test_a_channel_that_oscillates_is_no_cell(read):
    with pytest.raises(ProtemuError, match="no column holds a cell voltage"):
        read("Time,CH1\n" + "".join(f"{n},{2.1 + 2 * (n % 2)}\n" for n in range(9)))


@pytest.mark.parametrize("rest", ["C1,C2\n0,1,0", "Cell 1,Cell 2\n0,1,1", "V1,V2\n0,0.4,0.5"])
def test_flags_and_small_signals_are_no_cells(read, rest):
    with pytest.raises(ProtemuError, match="no column holds a cell voltage"):
        read(f"Time,{rest}\n")


def test_a_shunts_voltage_loses_and_a_unit_may_lead_or_carry_a_remark(read):
    head = "ms_today,Shunt Voltage (mV),Bus Voltage (V),Current (mA rms)"
    log = read(f"{head}\n0,20,3.7,-1.5\n50,20,3.7,-1.5\n", cells=1)
    assert log.rows.row(-1)[1:] == (50_000, 3_700_000, -1500)


def test_a_named_counter_that_could_be_milliseconds_needs_its_unit(read):
    with pytest.raises(ProtemuError, match="rises by 50 a row"):
        read("0,3.7\n50,3.7\n", columns="time=1,cells=2")


def test_a_square_wave_is_no_cell_but_one_with_dropouts_is(read):
    def log(every):
        rows = (f"{n},{4.9 if n % every else 0}\n" for n in range(1, 101))
        return "Time (s),Voltage (V)\n" + "".join(rows)

    with pytest.raises(ProtemuError, match=r"between 0 and 4\.9 V.*--columns pack=2"):
        read(log(3))
    assert read(log(3), columns="pack=2").cell1_uv == [4_900_000] * 100
    assert "no reading and the one before holds: 5 rows" in read(log(20)).warnings


@pytest.mark.parametrize(("pack", "warns"), [("5.0", True), ("7.35", False), ("0.2", False)])
@pytest.mark.parametrize("cells", ["3.7,3.7", "3700,3700", "3.7,7.4"])
def test_cells_that_stay_up_while_the_pack_falls_bring_a_warning(read, cells, pack, warns):
    rows = (f"{n},{cells},{7.4 if n < 25 else pack}\n" for n in range(40))
    log = read("Time,V1,V2,Pack (V)\n" + "".join(rows))
    assert ("add up to 7.4 V on line 29" in log.warnings) == warns


def cycled(*ways):
    """A tester that logs 2 A for charge (1) and discharge (-1) alike, with rests (0)."""
    rows, volts = [], 3.7
    for way in ways:
        for _ in range(20):
            volts += 0.01 * way
            rows.append(f"{len(rows)},{2 * abs(way)},{volts + 0.06 * way:.3f}\n")
    return "Time(S),Cur(A),Vol(V)\n" + "".join(rows)


@pytest.mark.parametrize("ways", [(0, -1, 0, -1, 0, -1, 0, -1, 0, 1), (1, 0, -1, 0)])
def test_a_current_that_flows_both_ways_without_a_sign_is_not_guessed(read, ways):
    with pytest.raises(ProtemuError, match=r"both charge and discharge.*--columns current=none"):
        read(cycled(*ways))
    assert "current_ua" not in read(cycled(*ways), columns="current=none").rows
    forced = read(cycled(*ways), current_sign="discharge-positive")
    assert forced.trace.unseen == {"current"}
    assert "the wrong way round" in forced.warnings


def test_a_saved_sign_that_the_voltage_belies_brings_a_warning(read, tmp_path):
    mapping = tmp_path / "mapping.json"
    assert read(cycled(0, -1, 0, -1), save_mapping=mapping).current_ua[-1] == -2_000_000
    assert "the opposite" not in read(cycled(0, -1), mapping=mapping).warnings
    assert "the opposite" in read(cycled(0, 1), mapping=mapping).warnings


def test_a_named_direction_signs_a_current_that_flows_both_ways(read):
    head, *rows = cycled(0, 1, 0, -1).splitlines()
    marked = [f"{row},{'D' if n >= 60 else 'C'}" for n, row in enumerate(rows)]
    log = read("\n".join([f"{head},Way", *marked, ""]), columns="direction=4")
    assert (log.current_ua[30], log.current_ua[70]) == (2_000_000, -2_000_000)
