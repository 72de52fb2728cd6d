from pathlib import Path

import pytest

from protemu import Protector, ProtemuError, find_part


@pytest.fixture
def part_file(tmp_path):
    def write(text, base="IP3255AAV", encoding="utf-8"):
        (tmp_path / "mine.toml").write_text(f'base = "{base}"\n{text}\n', encoding=encoding)
        return tmp_path / "mine.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text", ['VCU = "4.225V"', "overcharge_limit = 4.225", '[changes]\nvcu = "4225 mV" # 25 °C']
)
def test_a_change_moves_the_tolerance_with_it(part_file, text, encoding):
    part = find_part(part_file(text, encoding=encoding))
    limit = part.parameters["overcharge_limit"]
    assert (part.name, part.warnings) == ("mine", ())
    assert (limit.min, limit.typ, limit.max) == (4.2, 4.225, 4.25)


@pytest.mark.parametrize(
    ("base", "text"),
    [
        ("IP3255AAV", "VCU = 4.23"),
        ("IP3255AAV", "VCU = 4.6"),
        ("IP3255AAV", 'tIOV3 = "400us"'),
        ("S-8255BAB", "VCU = 4.6"),  # 0.45 V of hysteresis
        ("IP3232MEA", "TOTC = 60"),
    ],
)
def test_what_the_maker_does_not_offer_gets_a_warning(part_file, base, text):
    [warning] = find_part(part_file(text, base)).warnings
    assert "outside what the maker offers" in warning


@pytest.mark.parametrize(
    ("base", "text", "message"),
    [
        ("IP3255AAV", "VCL = 4.3", r"overcharge_release \(4.3 V\) is above its trip"),
        ("IP3255AAV", "VDR = 2.6", "is below its trip"),
        ("IP3255AAV", "VIOV1 = 0.4", "must be below overcurrent2_limit"),
        ("IP3255AAV", "VCU = 4250", "must lie between 0 V and 6 V"),
        ("IP3255AAV", "tCU = -1", "must lie between 0 s"),
        ("IP3255AAV", 'VCU = "4,2V"', "VCU: '4,2V' is not a value in V"),
        ("IP3255AAV", "VCU = 4.2V", "needs quotes"),
        ("IP3255AAV", "overcharge = 4.2", "the nearest are overcharge_"),
        ("IP3255AAV", "VCU = 4.2\novercharge_limit = 4.3", "set twice"),
        ("BQ29700", "VOVP_tolerance = 5", "too wide"),
        ("BQ29700", 'VOCD_tolerance = "150mV/5mV"', "too wide"),
        ("BQ29700", "VOVP_full = 0.1\novercharge_limit_full = 0.2", "set twice"),
        ("IP3255AAV", "version = 4", "reads `version = 3`"),
        ("IP3281AAA", "VCOC = 0.05", "must be below 0"),
        ("IP3281AAA", "TUTD = -20", "needs a value for discharge_cold_release"),
        ("IP3232EN", "sleep = true", "needs a value for sleep_delay"),
        ("IP3232EN", 'sleep = "no"', "true or false"),
        ("IP9999", "", "unknown part"),
    ],
)
def test_a_contradiction_is_an_error(part_file, base, text, message):
    with pytest.raises(ProtemuError, match=message):
        find_part(part_file(text, base))


def test_a_file_can_drop_a_protection_and_set_the_ntc_network(part_file):
    chip = Protector(part_file('VCIOV = false\nntc_parallel = "3k"'))
    chip.set(sense_v=-1)
    chip.advance(1)
    assert chip.states == {"charge_hot"}  # 10 kΩ across 3 kΩ is below 3.61 kΩ


def test_the_manuals_part_file(tmp_path):
    page = Path(__file__).parents[2] / "docs" / "families" / "README.md"
    text = page.read_text(encoding="utf-8").split("```toml")[1].split("```")[0]
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    part = find_part(tmp_path / "mine.toml")
    states = {state.name for state in part.states}
    assert (part.name, part.parameters["overcharge_release"].typ) == ("our 13S pack", 4.1)
    assert states & {"sleep", "discharge_cold", "charge_overcurrent"} == {"sleep", "discharge_cold"}
