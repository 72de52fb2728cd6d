import csv
import json

import pytest

PART = ("--part=IP3255AAV", "--rsense=5m", "--rfet=0", "--jobs=1")
ODD = "=1+1 <b>#?%'\".csv"


@pytest.fixture
def folder(tmp_path, write_trace):
    (tmp_path / "returns/old").mkdir(parents=True)
    logs = {
        "a.csv": {"cell3_v": 2.5},
        "old/a.csv": {"cell3_v": 2.4},
        ODD: {"cell1_v": 4.4},
        "marginal.csv": {"cell2_v": 2.75},
        "well.csv": {},
    }
    for name, fault in logs.items():
        write_trace(4, [(0, fault | {"current_a": 0}), (9, {})], f"returns/{name}")
    (tmp_path / "returns/bad.csv").write_bytes(bytes(range(9)) * 99)
    return tmp_path / "returns"


def test_json_and_text_have_the_same_counts(protemu, folder):
    counts = protemu("replay", folder, *PART, "--json", status=1)["counts"]
    outcomes = {"trip": 3, "recorded_off": 0, "some": 1, "unknown": 0, "clear": 1, "not_read": 1}
    assert counts["outcome"] == outcomes
    assert counts["cause"] == {"overdischarge": 2, "overcharge": 1}
    assert counts["cell"] == {"cell 3": 2, "cell 1": 1}
    assert list(counts["verdict"]["overdischarge"].values()) == [2, 1, 0, 2, 0]
    assert counts["verdict"]["charge_hot"]["not_judged"] == 5
    spread = {"packs": 5, "past": 3, "least": -0.38, "median": -0.03, "most": 0.72}  # from 2.78 V
    assert counts["margins"][0] == {"state": "overdischarge", "unit": "V", **spread}
    lines = [" ".join(s.split()) for s in protemu("replay", folder, *PART, status=1).splitlines()]
    expected = {"overdischarge 2", "overcharge 1", "cell 3 2", "cell 1 1"}
    expected |= {"overdischarge 2 1 0 2 0", "overdischarge 5 3 -380 mV -30 mV 720 mV"}
    assert expected <= set(lines)


def test_events_are_one_table_and_reports_are_never_taken_for_logs(protemu, folder):
    files = "--events", folder / "events.csv", "--html", folder / "all.html", "--json"
    first = protemu("replay", folder, *PART, *files, status=1)
    (folder / "summary.json").write_text(json.dumps(first))
    assert protemu("replay", folder, *PART, *files, status=1)["logs"] == first["logs"]
    with (folder / "events.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["turns_off"]]
    assert [(row["log"], row["time_s"], row["state"], row["value"]) for row in rows] == [
        (f"'{ODD}", "1.000000", "overcharge", "4.4"),
        ("a.csv", "0.100000", "overdischarge", "2.5"),
        ("old/a.csv", "0.100000", "overdischarge", "2.4"),
    ]
    assert len(list((folder / "all-packs").iterdir())) == 5


@pytest.mark.parametrize("option", ["--html", "--events"])
def test_no_log_is_overwritten(protemu, folder, option):
    before = (log := folder / "old/a.csv").read_bytes()
    assert "which is an input" in protemu("replay", folder, *PART, option, log, status=2)
    assert log.read_bytes() == before


def test_an_index_needs_a_place_for_its_pages(protemu, folder):
    command = "replay", folder, *PART, "--html"
    assert "needs a file or a folder" in protemu(*command, "/dev/null", status=2)
    assert "cannot make the folder" in protemu(*command, f"{folder}/no/such/", status=2)


def test_the_index_counts_filters_and_links(protemu, folder, visit, tmp_path):
    protemu("replay", folder, *PART, "--html", tmp_path / "report", status=1)
    page = visit(tmp_path / "report/index.html")

    def rows(section):
        found = page.locator(f"{section} tbody tr:visible").all_inner_texts()
        return [" ".join(row.split()) for row in found]

    assert rows("#by-cause") == ["overdischarge 2", "overcharge 1"]
    assert rows("#by-cell") == ["cell 3 2", "cell 1 1"]
    assert rows("#by-verdict")[0] == "overdischarge 2 1 0 2 0"
    assert [row.split()[0] for row in rows("#unread")] == ["bad.csv"]
    bins = page.locator(".histogram").first.locator("span:has(i)").all()
    assert [each.get_attribute("title") for each in bins] == [
        "-400 mV to -300 mV: 1",
        "-300 mV to -200 mV: 1",
        "-100 mV to 0 V: 1",
        "700 mV to 800 mV: 2",
    ]
    page.locator("#by-cell button").first.click()
    assert page.locator("#packs a:visible").all_inner_texts() == ["a.csv", "old/a.csv"]
    page.get_by_role("button", name="Show all").click()
    for name, reading in [(ODD, "cell 1 at 4.4 V"), ("old/a.csv", "cell 3 at 2.4 V")]:
        page.get_by_role("link", name=name, exact=True).click()
        assert page.inner_text("h1") == f"{name} on IP3255AAV"
        assert reading in page.inner_text("#events")
        page.get_by_role("link", name="All packs").click()
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_index_leads_with_findings_and_keeps_warnings(protemu, folder, visit, tmp_path):
    (folder / "one.csv").write_text("time_s,cell1_v,current_a\n0,3.6,0\n9,3.6,0\n")
    options = "--cells=4", "--html", tmp_path / "report", "--json"
    summary = protemu("replay", folder, *PART, *options, status=1)
    logs = {log["log"]: log for log in summary["logs"]}
    page = visit(tmp_path / "report/index.html")
    assert page.locator("#findings b").all_inner_texts() == ["0", "4", "0", "0", "2"]
    assert page.locator("#packs .badge").all_inner_texts() == ["Would trip"] * 4 + ["Healthy"] * 2
    for row in page.locator("#packs tbody tr").all():
        assert logs[row.locator("a").inner_text()]["finding"]["text"] in row.inner_text()
    page.get_by_role("button", name="Healthy").click()
    assert page.locator("#packs a:visible").all_inner_texts() == ["one.csv", "well.csv"]
    page.click("[data-log='one.csv'] summary")
    assert page.locator("#packs li:visible").all_inner_texts() == logs["one.csv"]["warnings"]


def test_the_address_restores_the_filter_and_the_place(protemu, folder, visit, write_trace):
    for n in range(30):
        write_trace(4, [(0, {"current_a": 0}), (9, {})], f"returns/well-{n:02} #&.csv")
    protemu("replay", folder, *PART, "--html", folder / "all.html", status=1)
    page = visit(folder / "all.html", width=390)
    page.get_by_role("button", name="Healthy").click()
    link = page.get_by_role("link", name="well-25")

    def check():
        page.wait_for_selector("#packs")
        assert page.locator("#packs a:visible").count() == 31
        assert 0 < link.bounding_box()["y"] < 800

    link.click()
    page.wait_for_selector("#cells svg")
    page.go_back()
    check()
    link.click()
    page.wait_for_selector("#cells svg")
    page.get_by_role("link", name="All packs").click()
    check()
    address = page.url
    page.goto("about:blank")
    page.goto(address)
    check()
