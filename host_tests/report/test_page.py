import re
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import polars as pl
import pytest

AAV = ("--part", "IP3255AAV", "--rsense", "5m")
DEMO = (Path(__file__).parents[2] / "examples/weak-cell.csv", *AAV)
PHONE = {"width": 390, "has_touch": True}
MARKUP = "</script><img src=x onerror=document.title=1>"
BOXES = "all => all.map(each => each.getBoundingClientRect().toJSON())"
TICKS = """(texts, axis) => texts.map(text => {
    const {x, y, width, height} = text.getBoundingClientRect();
    return [parseFloat(text.textContent), axis == "x" ? x + width / 2 : y + height / 2];
})"""


@pytest.fixture
def open_page(visit, protemu, tmp_path):
    def show(*args, status=0, **device):
        out = tmp_path / "page.html"
        said = protemu("replay", *args, "--html", out, status=status)
        assert out.stat().st_size < 5e6
        page = visit(out, **device)
        page.terminal = said
        return page

    return show


@pytest.fixture
def forty_trips(write_trace):
    rows = [(n, {"current_a": -50 * (n % 2), "temp_c": 25}) for n in range(81)]
    return write_trace(4, rows), *AAV


@pytest.fixture
def dated(tmp_path):
    rows = ["23:58:00,3.70,3.60", "23:59:00,3.70,2.50", "00:01:00,3.71,2.50", "00:02:00,3.7,2.5"]
    lines = [f"2025-03-0{8 + row.startswith('00')} {row}" for row in rows]
    header = "Timestamp,Highest Cell Voltage(V),Lowest Cell Voltage(V)"
    (tmp_path / "daly.csv").write_text("\n".join([header, *lines, ""]))
    return tmp_path / "daly.csv", "--part", "IP3281AAA"


def ticks(page, panel, kind):
    """Each tick's number and place on the screen, as a reader would take them."""
    return page.locator(f"#{panel} .{kind}").evaluate_all(TICKS, "x" if kind == "time" else "y")


def place(page, panel, kind, wanted):
    (first, start), *_, (last, end) = ticks(page, panel, kind)
    return start + (wanted - first) / (last - first) * (end - start)


def ends(page, panel, kind):
    found = ticks(page, panel, kind)
    return found[0][0], found[-1][0]


def settle(page):
    """A scroll's event, which hides the tip, comes with the next frame."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def to_plots(page):
    page.evaluate("document.getElementById('plots').scrollIntoView()")
    settle(page)


def point(page, panel, seconds, value):
    page.mouse.move(place(page, panel, "time", seconds), place(page, panel, "value", value))
    return tip(page)


def drag(page, start_s, end_s):
    to_plots(page)
    start, end = (place(page, "cells", "time", each) for each in (start_s, end_s))
    y = page.locator("#cells .frame").bounding_box()["y"] + 20
    page.mouse.move(start, y)
    page.mouse.down()
    page.mouse.move(end, y, steps=2)
    page.mouse.up()


def tip(page):
    assert page.is_visible("#tip")
    return page.inner_text("#tip").splitlines()


def curves(page, panel="cells"):
    return page.locator(f"#{panel} .curve").evaluate_all("all => all.map(c => c.dataset.name)")


def test_the_first_screen_holds_the_answer(open_page):
    page = open_page(*DEMO)
    first, second = page.locator("#events tbody tr").all_inner_texts()
    assert re.match(r"420.01 s\s+overcurrent1.*46.5 A.*lasted 490 ms", first, re.S)
    assert re.match(r"1365.1 s\s+overdischarge.*cell 3 at 2.688 V.*until a charger", second, re.S)
    assert page.locator("#verdicts tr:has(.some) td").first.inner_text() == "overdischarge"
    events, verdicts, plots = (
        page.locator(f"#{name}").bounding_box() for name in ("events", "verdicts", "plots")
    )
    assert events["y"] < verdicts["y"] + verdicts["height"] < min(plots["y"], 800)


def test_the_finding_leads_and_a_click_shows_its_moment(open_page, protemu, tmp_path):
    row = pl.int_range(60_000)  # thinned, and no trip keeps the rows of the stop
    falling = 3.4 - row * (0.66 / 40_001)
    pl.select(
        time_s=row,
        **{f"cell{n}_v": 3.4 for n in (1, 2, 3)},
        cell4_v=pl.when(row < 40_001).then(falling).otherwise(3.0),
        current_a=pl.when(row < 40_001).then(-10 + row / 1e4).otherwise(0),
    ).write_csv(log := tmp_path / "cut.csv", float_precision=4)
    finding = protemu("replay", log, *AAV, "--rows-sampled", "--json")["finding"]
    page = open_page(log, *AAV, "--rows-sampled")
    assert page.inner_text("h1 + .note + p").startswith(f"Cut out {finding['text']}")
    page.click("#finding")
    settle(page)
    mark = page.locator("#current .mark").bounding_box()
    assert mark["x"] == pytest.approx(place(page, "current", "time", 40_001), abs=2)
    assert 0 < mark["y"] < 800
    page.keyboard.type(".")
    assert tip(page)[0] == "row at 40001 s"
    page.keyboard.type(",")
    assert tip(page)[0] == "row at 40000 s"


def test_a_healthy_pack_has_no_moment_to_show(open_page, write_trace):
    page = open_page(write_trace(4, [(0, {"current_a": -1}), (9, {})]), *AAV)
    assert page.inner_text("#finding .badge") == "Healthy"
    assert page.locator("#finding button").count() == 0


@pytest.mark.parametrize("trips", [43, 700])
def test_the_last_of_many_trips_shows_the_row_that_tripped(open_page, tmp_path, trips):
    row, period = pl.int_range(86_400), 86_400 // trips
    left = period - 1 - row % period  # the cell falls through the limit and on
    cell = pl.when(left < 40).then(2.695 + (left - 10) / 100).otherwise(3.5)
    cells = {f"cell{n}_v": 3.6 + (row.hash(n) % 20_000) / 1e6 for n in range(2, 17)}
    rows = pl.select(time_s=row, cell1_v=cell, **cells, charger=(left > 50).cast(int))
    rows.head(trips * period).write_csv(tmp_path / "day.csv", float_precision=6)
    page = open_page(tmp_path / "day.csv", "--part", "IP3281AAA")
    page.locator("#events [data-state=overdischarge] button").last.click()
    settle(page)
    page.keyboard.type(".,")  # the delay is one row
    assert tip(page)[:2] == [f"row at {trips * period - 11} s", "cell 1: 2.695 V ▼ lowest"]


@pytest.mark.parametrize("amperes", [-179.985, -150_000])
def test_noise_stays_flat_and_the_axis_whole(open_page, write_trace, amperes):
    rows = [(n, {"current_a": amperes + n % 2 * 0.02}) for n in range(9)]
    page = open_page(write_trace(4, rows), "--part=IP3255AAV", "--rsense=1u")
    assert page.locator("#current .curve").evaluate("curve => curve.getBBox().height") < 2
    edge = page.locator("#current svg").bounding_box()["x"]
    assert min(each.bounding_box()["x"] for each in page.locator("#current .value").all()) >= edge


def test_a_trip_answers_a_click_whatever_is_selected_but_not_a_drag(open_page):
    page = open_page(*DEMO)
    why = page.locator("#events td").nth(2).bounding_box()
    page.mouse.move(why["x"] + 12, why["y"] + 12)
    page.mouse.down()
    page.mouse.move(why["x"] + 150, why["y"] + 12, steps=3)
    page.mouse.up()
    assert page.evaluate("String(getSelection())")
    assert page.locator(".mark").count() == 0
    page.get_by_role("button", name="1365.1 s").click()
    assert "overdischarge is marked" in page.inner_text("#view")


@pytest.mark.parametrize("by", ["keys", "buttons"])
def test_a_zoom_keeps_the_row_that_was_pointed_at(open_page, by):
    page = open_page(*DEMO)
    to_plots(page)
    assert point(page, "current", 421, -50)[0] == "row at 420 s"
    if by == "buttons":
        page.wait_for_timeout(400)  # the pointer rests
    for _ in range(6):
        page.keyboard.press("+") if by == "keys" else page.get_by_label("Zoom in").click()
    first, last = ends(page, "current", "time")
    assert 400 < first < 420 < last < 450


@pytest.mark.usefixtures("only_chromium")
def test_each_tap_gives_a_reading_and_names_add_up(open_page):
    page = open_page(*DEMO, **PHONE)
    to_plots(page)
    for panel, reading in [("cells", "cell "), ("current", "current: "), ("cells", "cell ")]:
        frame = page.locator(f"#{panel} .frame").bounding_box()
        page.touchscreen.tap(frame["x"] + 90, frame["y"] + 50)
        settle(page)
        assert tip(page)[1].startswith(reading)
    for name in ("cell 1", "cell 3"):
        page.get_by_role("button", name=name).tap()
    assert curves(page) == ["cell 1", "cell 3"]


def test_a_phone_has_two_times_on_the_axis_at_any_zoom(open_page, dated):
    for log in (DEMO, dated):
        page = open_page(*log, **PHONE)
        page.locator("#events button").first.click()
        for _ in range(14):
            boxes = page.locator("#cells .time").evaluate_all(BOXES)
            assert len(boxes) >= 2
            assert all(a["right"] < b["left"] for a, b in pairwise(boxes))
            page.keyboard.press("+")


def test_a_long_gap_between_samples_is_drawn_as_one(open_page, write_trace):
    times = [*range(0, 1000, 10), *range(26_190, 30_000, 10)]
    log = write_trace(4, [(t, {"current_a": -1}) for t in times])
    drawn = "curve => curve.getTotalLength() / curve.getBBox().width"
    assert open_page(log, *AAV).locator("#current .curve").evaluate(drawn) > 0.99  # rows hold
    page = open_page(log, *AAV, "--rows-sampled")
    assert page.locator("#current .curve").evaluate(drawn) == pytest.approx(0.16, abs=0.01)
    assert "no rows for 7 h" in page.text_content("#current svg")
    to_plots(page)
    assert point(page, "current", 9000, -1) == ["no rows for 7 h", "990 s to 26190 s"]


def test_a_tip_marks_the_highest_and_the_lowest_cell(open_page, write_trace):
    page = open_page(write_trace(4, [(0, {"cell2_v": 3.7, "cell4_v": 3.3}), (9, {})]), *AAV)
    to_plots(page)
    cells = ["cell 2: 3.7 V ▲ highest", "cell 1: 3.5 V", "cell 3: 3.5 V", "cell 4: 3.3 V ▼ lowest"]
    assert point(page, "cells", 4, 3.7)[1:] == cells


def test_pointing_gives_the_row_and_not_the_pointer(open_page):
    page = open_page(*DEMO)
    to_plots(page)
    assert point(page, "cells", 150, 3.5)[:2] == ["row at 10 s", "cell 3: 3.561 V ▼ lowest"]
    assert point(page, "current", 421, -50) == ["row at 420 s", "current: -46.5 A"]  # a spike


def test_dates_and_only_the_logged_cells(open_page, dated):
    page = open_page(*dated)
    assert "60 s (2025-03-08 23:59:00)" in page.inner_text("#verdicts")
    assert "2025-03-08 23:59:01" in page.inner_text("#events")
    assert page.locator("#cells .date").all_text_contents() == ["2025-03-08", "2025-03-09"]
    assert {"23:59:00", "00:01:00"} <= set(page.locator("#cells .time").all_text_contents())
    assert curves(page) == ["highest cell", "lowest cell"]
    assert not re.search(r"cell \d", page.inner_text("body"))
    page.locator("#cells svg").focus()
    to_plots(page)
    page.keyboard.type("...")
    row = ["row at 180 s (2025-03-09 00:01:00)", "highest cell: 3.71 V", "lowest cell: 2.5 V"]
    assert tip(page) == row


def test_the_terminal_and_the_files_have_dates_too(protemu, dated, tmp_path):
    text = protemu("replay", *dated, "--events", tmp_path / "events.csv")
    assert "from 2025-03-08 23:58:00 to 2025-03-09 00:02:00" in text
    assert "61 s (2025-03-08 23:59:01)  overdischarge: DO off\n    lowest cell at 2.5 V" in text
    assert (tmp_path / "events.csv").read_text().splitlines()[1].endswith(",2025-03-08 23:59:01")
    assert protemu("replay", *dated, "--json")["start"] == "2025-03-08T23:58:00"


def test_a_release_blames_no_current_that_was_not_logged(protemu, write_trace):
    rows = [(0, {"cell1_v": 4.4, "cell2_v": 2.5}), (5, {"cell1_v": 4.2}), (9, {})]
    text = protemu("replay", write_trace(4, rows), "--part=IP3255AAV")  # with DO off, VM rises
    assert "because the log has no current" in text
    assert "the current is zero" not in text


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="there is no pdftotext on PATH")
@pytest.mark.usefixtures("only_chromium")
def test_a4_has_whole_plots_and_every_event(open_page, forty_trips, tmp_path):
    open_page(*forty_trips).pdf(path=tmp_path / "a4.pdf", format="A4")
    text = subprocess.check_output(["pdftotext", tmp_path / "a4.pdf", "-"], text=True)
    assert [n for n in range(1, 80, 2) if not re.search(rf"\b{n}\.01 s", text)] == []
    assert text.splitlines().count("80 s") >= 4  # the last tick of each plot
    assert "charge_overcurrent 40 A" in text  # and the longest label beyond it


def test_a_phone_shows_everything(open_page):
    page = open_page(*DEMO, "--part=IP3281AAA", "--any-cells", **PHONE)
    wanted = page.locator("#events td, figcaption button, .key li, svg text")
    boxes = wanted.evaluate_all(BOXES)
    assert all(box["left"] >= 0 and box["right"] <= 378 and box["height"] >= 12 for box in boxes)
    assert page.inner_text("#cells .key").splitlines() == [
        "overcharge 4.25 V",
        "overdischarge 2.7 V",
    ]


@pytest.mark.usefixtures("only_chromium")
def test_a_swipe_scrolls(open_page):
    page = open_page(*DEMO, **PHONE)
    to_plots(page)
    before, scrolled = page.inner_text("#view"), page.evaluate("scrollY")
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 5, "touchEnd"]):
        fingers = [{"x": 150 + 8 * step, "y": 280 - 25 * step}] * (kind != "touchEnd")
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    page.wait_for_function(f"() => scrollY > {scrolled} + 50")
    assert page.inner_text("#view") == before


def test_the_voltage_axis_follows_and_a_click_singles_out(open_page, write_trace):
    cells = {f"cell{n}_v": 3.3 + n / 1000 for n in range(1, 17)}
    log = write_trace(16, [(0, cells), (900, dict.fromkeys(cells, 4.2)), (1000, {})])
    page = open_page(log, "--part", "IP3281AAA")
    drag(page, 200, 400)
    assert 195 <= ends(page, "cells", "time")[0] < ends(page, "cells", "time")[1] <= 405
    assert ends(page, "lanes", "time") == ends(page, "cells", "time")
    assert place(page, "cells", "value", 3.301) - place(page, "cells", "value", 3.316) > 200
    assert point(page, "cells", 300, 3.307)[1] == "cell 7: 3.307 V"
    page.mouse.down()
    page.mouse.up()
    assert curves(page) == ["cell 7"]
    page.get_by_role("button", name="cell 12").click()
    assert curves(page) == ["cell 7", "cell 12"]


def test_an_event_at_its_own_scale_and_then_the_opening_view(open_page):
    page = open_page(*DEMO)
    opening = page.inner_html("#panels")
    page.get_by_role("button", name="420.01 s").click()
    first, last = ends(page, "current", "time")
    assert 419.5 < first < 420 < 420.5 < last < 421
    mark = page.locator("#current .mark").bounding_box()
    assert mark["x"] == pytest.approx(place(page, "current", "time", 420.01), abs=2)
    assert 0 < mark["y"] < 800
    assert page.text_content("#current .tag") == "delay 10 ms"
    page.get_by_role("button", name="cell 3").click()
    page.get_by_role("button", name="Show the whole log").click()
    assert page.inner_html("#panels") == opening


def test_lanes_are_clean_between_trips(open_page):
    page = open_page(*DEMO)
    assert page.locator("#lanes .off, #lanes .active").count() == 6
    drag(page, 600, 1200)
    assert page.locator("#lanes .off, #lanes .active").count() == 0


def test_the_keyboard_zooms_moves_and_singles_out(open_page):
    page = open_page(*DEMO)
    page.locator("#all-limits").focus()
    for key in ("Tab", "Tab", "Enter", "+"):
        page.keyboard.press(key)
    assert (curves(page), ends(page, "cells", "time")) == (["cell 2"], (500, 1300))
    page.keyboard.press("ArrowRight")
    assert ends(page, "cells", "time") == (700, 1500)
    page.keyboard.press("0")
    assert (len(curves(page)), ends(page, "cells", "time")) == (4, (0, 1800))


@pytest.mark.parametrize(("rfet", "amperes"), [(["--rfet=15m"], -60), ([], -240)])
def test_limits_are_drawn_where_they_are_and_labelled_beside_the_curves(open_page, rfet, amperes):
    page = open_page(*DEMO, *rfet)
    page.check("#all-limits")
    line = page.locator("[data-limit=short_circuit] .limit").bounding_box()  # 1.2 V on VM
    assert line["y"] == pytest.approx(place(page, "current", "value", amperes), abs=2)
    band = page.locator("[data-limit=overcurrent1] .band").bounding_box()  # 200 ± 25 mV
    edges = [place(page, "current", "value", each) for each in (-35, -45)]
    assert [band["y"], band["y"] + band["height"]] == pytest.approx(edges, abs=2)
    labels = [each.bounding_box() for each in page.locator("#current .label").all()]
    assert min(each["x"] for each in labels) > line["x"] + line["width"]
    assert all(b["y"] - a["y"] >= 13 for a, b in pairwise(labels))
    assert ("shunt alone" in page.inner_text("#current")) == (not rfet)


def test_a_logged_vm_has_a_plot_with_the_short_circuit_limit(open_page, write_trace):
    page = open_page(write_trace(4, [(0, {}), (1, {"vm_v": 2}), (2, {})]), *AAV)
    assert page.locator("#vm .label").all_text_contents() == ["short_circuit 1.2 V"]


def test_thinning_keeps_spikes_and_is_marked(open_page, tmp_path):
    row = pl.int_range(100_000)
    cells = {f"cell{n}_v": 3.6 + (row.hash(n) % 20) / 1000 for n in range(1, 17)}
    spike = pl.when(row == 63_457).then(4.4).when(row == 7777).then(2.5)
    cells["cell9_v"] = spike.otherwise(cells["cell9_v"])
    pl.select(time_s=row / 1000, **cells).write_csv(tmp_path / "long.csv", float_precision=3)
    page = open_page(tmp_path / "long.csv", "--part", "IP3281AAA")
    to_plots(page)
    assert point(page, "cells", 63.5, 4.4)[:2] == ["row at 63.457 s", "cell 9: 4.4 V"]
    assert point(page, "cells", 7.8, 2.5)[:2] == ["row at 7.777 s", "cell 9: 2.5 V"]
    assert page.locator("#cells .thinned").bounding_box()["width"] > 900
    drag(page, 0, 1)
    drag(page, 0.005, 0.018)  # the first rows are all kept
    assert page.locator("#cells .thinned").count() == 0


def test_every_caveat_of_the_terminal_is_on_the_page(open_page, forty_trips):
    options = "--rows-sampled", "--expect=none", "--part=IP3281AAA", "--any-cells", "--rsense=9m"
    page = open_page(*forty_trips, *options, status=1)
    shown = " ".join(page.inner_text("body").split())
    said = re.sub(
        r"Warning: |^Cut out: |^Columns:$| \(--all lists each\)|:$", "", page.terminal, flags=re.M
    )
    caveats = [" ".join(line.split()) for line in said.splitlines()[2:]]
    caveats = [line for line in caveats if not re.match(r"[\d.]+ s |These are the", line)]
    assert {"From", "FAILED:", "Rows", "IP3281AAA", "lasted"} <= {c.split(" ")[0] for c in caveats}
    assert [line for line in caveats if line not in shown] == []


def test_a_log_of_one_row_is_drawn(open_page, write_trace):
    page = open_page(write_trace(4, [(0, {"current_a": 0})]), *AAV)
    page.locator("#cells svg").focus()
    to_plots(page)
    page.keyboard.type("++.")
    assert page.inner_text("#tip").splitlines()[:2] == ["row at 0 s", "cell 1: 3.5 V"]


def test_markup_in_a_header_or_a_name_stays_text(open_page, write_trace):
    trace = write_trace(4, [(0, {}), (1, {})], "<b>{{title}}.csv")
    trace.write_text(trace.read_text().replace("time_s", MARKUP))
    page = open_page(trace, "--part", "IP3255AAV", "--columns", "time=1:s")
    assert page.title() == "<b>{{title}}.csv on IP3255AAV"
    assert MARKUP[:20] in page.inner_text("#readings")
    assert page.locator("#readings img, h1 b").count() == 0


def test_the_page_goes_by_the_fitted_thermistor(open_page, write_trace):
    trace = write_trace(4, [(0, {"ntc_ohm": 22_000}), (1, {})])
    page = open_page(trace, *AAV, "--thermistor=22k/3950")
    page.locator("#temperature svg").focus()
    to_plots(page)
    page.keyboard.type(".")
    assert "temperature: 25 °C" in page.inner_text("#tip").splitlines()
    assert "thermistor 22 kΩ, B = 3950" in page.inner_text("#values")
