"""Board and front-end descriptions. Addresses are those of the chips' manuals."""

import json
import shutil

import pytest

from protemu.boards import load_board
from protemu.errors import ProtemuError
from protemu.resources import BOARDS

BUILT = ("pico", "nucleo_f446re", "blackpill_f411")


def edited(source, folder, old="", new=""):
    shutil.copytree(BOARDS / source, folder)
    (path,) = folder.glob("*.toml")
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return folder


def test_the_pico_gets_the_rp2040s_registers():
    board = load_board("pico", "drop-in")
    config = board.firmware_config()
    assert (board.arch, config["timer"]) == ("armv6m", None)
    assert config["adc"]["channels"]["vm"] == {
        "select": 0x1001,
        "start": 0x1005,
        "result": 0x4004C004,
    }
    assert config["outputs"]["do"]["on"] == [0xD0000014, 2]
    assert config["outputs"]["do"]["off"] == [0xD0000018, 2]
    assert config["mux"]["slots"]["cell6"] == [0b00101 << 18, 0b11010 << 18]


def test_the_nucleo_gets_the_stm32f4s_registers():
    board = load_board("Nucleo-F446RE")
    config = board.firmware_config()
    assert (board.arch, board.front_end) == ("armv7m", "simple")
    assert config["adc"]["channels"]["mux"] == {
        "select": 4,
        "start": 0x40000001,
        "result": 0x4001204C,
    }
    assert config["outputs"]["co"]["on"] == [0x40020018, 1 << 8]
    assert config["outputs"]["co"]["off"] == [0x40020018, 1 << 24]
    assert config["mux"]["slots"]["ntc"] == [0b10000 << 5, 0b01111 << 21]
    assert config["inputs"]["register"] == 0x40020810


def test_only_the_rp2040_is_given_a_clock_and_with_it_1_15_volts():
    pico, nucleo = (load_board(name).firmware_config()["clock"] for name in BUILT[:2])
    assert (pico["hz"], pico["regulator"]) == (200_000_000, [[0x40064000, 0xC1]])
    assert (nucleo["hz"], nucleo["regulator"]) == (None, [])


def test_a_slower_microcontroller_is_given_a_longer_tick():
    pico, nucleo, pill = (load_board(name).firmware_config()["timing"] for name in BUILT)
    assert pico == {"periods_us": [35, 34, 33], "edge_us": 18}
    assert nucleo == {"periods_us": [50, 49, 48], "edge_us": 23}
    assert min(pill["periods_us"]) * 96 >= min(nucleo["periods_us"]) * 168  # in cycles


@pytest.mark.parametrize("name", BUILT[1:])
def test_an_stm32_loses_its_prefetch_and_no_other_flash_setting(name):
    setup = load_board(name).firmware_config()["adc"]["setup"]
    assert [entry for entry in setup if entry[0] == 0x40023C00] == [[0x40023C00, 0, 0x100]]


@pytest.mark.parametrize("written", ["PA4", "A4", "pa4"])
def test_an_stm32_pin_is_named_as_the_cpu_does(tmp_path, written):
    board = load_board(edited("nucleo_f446re", tmp_path / "mine", '"PA4"', f'"{written}"'))
    adc = board.firmware_config()["adc"]
    assert (adc["pins"], adc["channels"]["mux"]["select"]) == (["A0", "A4"], 4)


@pytest.mark.parametrize("name", BUILT)
@pytest.mark.parametrize("front_end", ["simple", "simple-vm", "drop-in", "low-vm", "wide-vm"])
def test_every_pairing_covers_the_listed_parts(name, front_end):
    config = load_board(name, front_end).firmware_config()
    assert json.loads(json.dumps(config)) == config
    assert len({tuple(words) for words in config["mux"]["slots"].values()}) >= 16 + 2
    lowest_uv, highest_uv = config["scales"]["sense"]
    assert lowest_uv < -325_000  # IP3255ACB's VCIOV
    assert highest_uv > 1_240_000  # IP3232EB's VSC
    measures_vm = front_end != "simple"
    assert ("vm" in config["adc"]["channels"]) == ("vm2" in config["mux"]["slots"]) == measures_vm


@pytest.mark.parametrize("name", BUILT)
def test_the_wiring_page_lists_every_pin_beside_its_signal(name):
    board = load_board(name, "drop-in")
    rows = (board.folder / "README.md").read_text(encoding="utf-8").splitlines()
    address = {f"a{bit}": pin for bit, pin in enumerate(board.mux_pins)}
    for signal, pin in {
        **board.adc_pins,
        **board.output_pins,
        **board.input_pins,
        **address,
    }.items():
        label = f"GP{pin.id}" if name == "pico" else f"P{pin.id}"
        assert any(f"`{signal}`" in row and f"| {label} |" in row for row in rows), signal


def test_a_users_board_brings_its_own_front_end(tmp_path):
    folder = edited("pico", tmp_path / "rig", "mcu =", 'front_end = "inverting"\nmcu =')
    (folder / "inverting").mkdir()
    (folder / "inverting" / "front_end.toml").write_text(
        'version = 1\nextends = "simple"\nsense.range_v = [1.5, -0.5]\noutputs.do = "active-low"'
    )
    config = load_board(str(folder)).firmware_config()
    assert (config["name"], config["front_end"]) == ("rig", "inverting")
    assert config["scales"]["sense"] == [1_500_000, -500_000]
    assert config["noise_uv"]["sense"] > 0
    assert config["outputs"]["do"]["off_level"] == 1
    assert config["outputs"]["do"]["off"] == [0xD0000014, 2]


@pytest.mark.parametrize(
    ("source", "old", "new", "message"),
    [
        ("pico", "version = 2", "version = 3", "version 3"),
        ("pico", '"rp2040"', '"esp32"', "one of rp2040, stm32f4"),
        ("pico", '"GP0"', "GP0", "not valid TOML"),
        ("pico", '"GP0"', '"GP30"', "outputs.co is 'GP30'"),
        ("pico", '"GP0"', '"GP1"', "outputs.do is on the same pin as outputs.co"),
        ("pico", '"GP11"', '"GP10"', "inputs.ctld is on the same pin as inputs.ctlc"),
        ("pico", '"GP26"', '"GP25"', "no ADC channel"),
        ("pico", 'co = "GP0"', "", "outputs.co is missing"),
        ("pico", "pull_up", "pullup", "did you mean pull_up"),
        ("pico", ', "GP22"', "", "must list 5 pins"),
        ("pico", "mcu =", "timer = 2\nmcu =", "timer has no meaning"),
        ("nucleo_f446re", '"0483:374b"', '"0483"', "usb must list vendor and product ids"),
        ("nucleo_f446re", "timer = 4", "", "timer is missing"),
        ("blackpill_f411", "timer = 4", "timer = 7", "timer is 7, which stm32f411 does not have"),
        ("nucleo_f446re", '"PA9"', '"A8"', "outputs.do is on the same pin as outputs.co"),
        ("nucleo_f446re", '"PC9"', '"PD2"', "inputs must all be on one GPIO port"),
        ("nucleo_f446re", '"PB9"', '"PD2"', "mux_address must all be on one GPIO port"),
    ],
)
def test_a_mistake_in_a_board_is_named(tmp_path, source, old, new, message):
    with pytest.raises(ProtemuError, match=message):
        load_board(edited(source, tmp_path / "mine", old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[-0.25, 4.85]", "[-0.25, 4.5]", "must leave 0 V to 4.6 V inside"),
        ("[-0.25, 4.85]", "[-0.25, 6]", "must lie inside range_v"),
        ("-0.363036", "0", "below and above 0 V"),
        ("-0.363036", "nan", "must be two numbers"),
        ("-0.363036", "-363", "must span from 0.01 V to 33 V"),
        ("-0.363036", "-32", "must span from 0.01 V to 33 V"),  # 4095 counts overflow 32 bits
        ("ntc = 16", "ntc = 15", "same address as cell16"),
        ("check_v = 2.5", "check_v = 3.3", "where a dead ADC reads"),
        ("bias_ohm = 10_000", 'bias_ohm = "10k"', "must be a number"),
        ('co = "active-high"', 'co = "high"', "active-high, active-low"),
        ("version = 3", 'version = 3\nextends = "."', "leads back to this file"),
    ],
)
def test_a_mistake_in_a_front_end_is_named(tmp_path, old, new, message):
    with pytest.raises(ProtemuError, match=message):
        load_board("pico", edited("front_ends/simple", tmp_path / "mine", old, new))


def test_an_unknown_name_gets_the_known_ones():
    with pytest.raises(ProtemuError, match="nucleo_f446re, pico"):
        load_board("piko")
    with pytest.raises(
        ProtemuError,
        match=r"breadboard, carrier, .*drop-in, low-vm, none, simple, simple-vm, wide-vm",
    ):
        load_board("pico", "fancy")
