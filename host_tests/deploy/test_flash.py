"""`protemu flash` and the real mpremote, against the virtual board."""

import os
import platform
import select
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import SimpleNamespace

import pytest

from protemu.core.setup import make_setup
from protemu.deploy import flash as flashing
from protemu.deploy import ports, repl
from protemu.deploy.flash import flash
from protemu.deploy.target import find_target
from protemu.device.configure import configure
from protemu.device.link import Link
from protemu.errors import ProtemuError
from protemu.image.files import board_files, sealed_json
from protemu.parts import all_parts
from virtual_rig import moves, needs_viper, outputs, power_cycle

pytestmark = [
    pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86-64 PC"),
    needs_viper("what is flashed is machine code"),
]
SMALL_DISK = """
import os, vfs
class Disk:
    data = bytearray(512 * {blocks})
    def readblocks(self, n, b): b[:] = self.data[512 * n : 512 * n + len(b)]
    def writeblocks(self, n, b): self.data[512 * n : 512 * n + len(b)] = b
    def ioctl(self, op, arg): return {{4: {blocks}, 5: 512}}.get(op, 0)
vfs.VfsFat.mkfs(Disk())
vfs.mount(vfs.VfsFat(Disk()), "/flash")
os.chdir("/flash")
"""
LITTER = """
import os
for folder in ".fseventsd", "System Volume Information", ".Trashes":
    os.mkdir(folder)
for path, size in (
    (".fseventsd/fseventsd-uuid", 36),
    ("System Volume Information/IndexerVolumeGuid", 76),
    ("._main.py", 4096),
    ("README.txt", 40),  # the user's own
):
    with open(path, "wb") as file:
        file.write(bytes(size))
"""
USB = "sys.modules['pyb'] = type('pyb', (), dict(usb_mode=lambda *_: {mode!r}))"
FAMILIES = {part.family.name: part for part in all_parts()}


@pytest.fixture
def board(make_board):
    return make_board("IP3281AAA", front_end="simple")


@pytest.fixture
def flash_it(board, protemu):
    def run(*options, part="IP3255AAV", port=board.port, status=0):
        options = "--board", "virtual", "--part", part, "--port", port, *options
        return protemu("flash", *options, status=status)

    return run


def flash_with(board, progress):
    target = find_target("virtual")
    return flash(board.port, target, board_files(target.config, make_setup("IP3281AAA")), progress)


def files_of(board):
    paths = [path for path in board.folder.rglob("*") if path.is_file()]
    return {path.name: path.read_bytes() for path in paths if path.name != "fault"}


@contextmanager
def cable(port, breaks_after_bytes=1 << 20, breaks_at=b"nothing that is sent"):
    """A socket:// address for the port, which goes dead after so many bytes, or before some."""

    def relay():
        with listener.accept()[0] as host, open(port, "r+b", buffering=0) as far_end:
            host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            left = breaks_after_bytes
            while left > 0:
                if host in select.select([host, far_end], [], [])[0]:
                    if breaks_at in (sent := host.recv(left)):
                        break
                    left -= far_end.write(sent) or left
                else:
                    host.sendall(far_end.read(4096))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)  # or a host that never connects would hang the test
        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        thread.join()


def test_flashing_over_running_firmware_runs_what_was_copied(board, flash_it):
    assert outputs(board) == (1, 1)
    said = flash_it("--cells", 4, "--cdt", "0.047uF")
    assert "running as IP3255AAV with 4 cells on the simple front end" in said
    board.run(0)
    assert outputs(board) == (0, 0)  # no tick has run since
    origin = board.execute("result = sys.modules['protemu_native'].__file__")
    assert origin == "/protemu_code/protemu_native.mpy"
    assert float(board.link.one("CONF:CDT?")) == 47e-9
    board.set(ctl=0)
    board.run(20_000)
    assert outputs(board) == (1, 1)
    assert 100 <= moves(board, 1000, "do", sense=1.25)[0][0] <= 300


def test_without_cells_the_straps_choose(board, flash_it):
    for level, cells in (0, 3), (1, 4):
        board.set(sel1=level)
        assert f"with {cells} cells, as its SEL pins say" in flash_it()


def test_a_part_with_one_cell_count_names_no_straps(flash_it):
    assert "as DW01A with 1 cell on the simple front end" in flash_it(part="DW01A")


def test_the_virtual_boards_own_source_is_not_taken_for_the_users(board, flash_it):
    assert "main.py" not in flash_it()
    assert not (board.folder / "main_1.py").exists()


def test_calibration_and_the_users_files_are_kept(board, flash_it):
    board.link.ask("CAL:CHAN sense,-360000,1300000;:CAL:SAVE")
    theirs = {"main.py": b"print('mine')\n", "main_1.py": b"# older\n", "protemu/notes": b"rig 2"}
    for name, data in theirs.items():
        (board.folder / name).write_bytes(data)
    said = flash_it()
    assert "Your main.py is now main_2.py" in said
    assert "calibration was kept" in said
    theirs["main_2.py"] = theirs.pop("main.py")
    assert {name: (board.folder / name).read_bytes() for name in theirs} == theirs
    assert board.link.one("CAL:CHAN? sense") == "-360000,1300000"
    assert "main.py" not in flash_it()
    with (board.folder / "main.py").open("a") as file:
        file.write("# my change\n")
    assert "Your main.py is now main_3.py" in flash_it()


@pytest.mark.parametrize("breaks_after_bytes", [3000, 40_000])
def test_a_copy_that_is_cut_short_never_runs(board, flash_it, breaks_after_bytes):
    with cable(board.port, breaks_after_bytes) as port:
        said = flash_it(port=port, status=2)
    assert f"lost the board on {port}; the copy is unfinished, so flash again" in said
    power_cycle(board)
    board.run(50_000)
    assert outputs(board) == (0, 0)
    assert not (board.folder / "main.py").exists()
    assert "running as IP3255AAV" in flash_it()


def test_a_file_that_reads_back_wrong_is_not_started(board):
    def spoil(done, total):
        if done == total:
            (board.folder / "protemu/code").write_bytes(b"worn out")

    with pytest.raises(ProtemuError, match="protemu/code reads back wrong"):
        flash_with(board, spoil)
    assert not (board.folder / "main.py").exists()


def test_damaged_code_is_refused_at_start(board, flash_it):
    flash_it(part="IP3281AAA")
    code = bytearray((board.folder / "protemu/code").read_bytes())
    code[-100] ^= 1
    (board.folder / "protemu/code").write_bytes(code)
    power_cycle(board)
    assert outputs(board) == (0, 0)
    with open(board.port, "rb", buffering=0) as port:
        assert b"protemu/code is damaged" in port.read(4096)
    assert "running as" in flash_it(part="IP3281AAA")


def test_a_watchdog_that_cannot_be_stopped_is_fed(board):
    def take_ten_seconds(*_):
        board.execute("world.watchdog or sys.modules['machine'].WDT(32_000)")
        board.execute("world.now_us += 10_000_000")
        assert not board.execute("result = world.reset_by_watchdog")

    assert not flash_with(board, take_ten_seconds).fault
    assert board.t_us > 100_000_000


def test_an_old_watchdog_reset_is_not_held_against_the_new_firmware(board, flash_it):
    board.execute("rig.exception = Reset(True)")
    board.run(10_000)
    assert board.link.one("SYST:FAUL?").startswith("watchdog")
    board.execute("rig.exception = KeyboardInterrupt()")
    board.run(10_000)
    (board.folder / "protemu/fault").write_bytes(sealed_json("fault", ["", False]))
    assert "running as" in flash_it()


def test_a_board_that_stops_after_flashing_says_why(board, flash_it):
    board.set(sel1=1, sel2=1)
    assert "check the SEL straps" in flash_it(part="S-8255BAA", status=1)


def test_the_wrong_board_is_left_running_as_it_was(board, protemu):
    before = files_of(board)
    options = "--board", "pico", "--part", "IP3255AAV", "--port", board.port
    assert "check --board (nothing was changed)" in protemu("flash", *options, status=2)
    assert files_of(board) == before
    with Link(board.port) as link:
        assert link.one("CONF:PART?") == "IP3281AAA"


def test_a_pin_that_the_board_lacks_is_named_before_anything_is_copied(board):
    board.execute("sys.modules['machine'].Pin.cpu = type('cpu', (), {'A8': 0, 'B0': 0})")
    before, target = files_of(board), find_target("virtual")
    files = board_files(target.config, make_setup("IP3255AAV"))
    with pytest.raises(ProtemuError, match=r"has no pin PC0, PC1, .*nothing was changed"):
        flash(board.port, replace(target, cpu_pins=("A8", "C0", "C1")), files, lambda *_: None)
    assert files_of(board) == before
    assert not flash(board.port, replace(target, cpu_pins=("A8",)), files, lambda *_: None).fault


def listings(monkeypatch, *devices):
    """Each look at USB shows the board on the next device, beside another board."""
    devices = list(devices)

    def comports():
        device = devices.pop(0) if devices[1:] else devices[0]
        ours = [SimpleNamespace(device=device, serial_number="3159")] if device else []
        return [SimpleNamespace(device="another board", serial_number="2077"), *ours]

    monkeypatch.setattr(ports, "comports", comports)


def test_a_board_that_restarts_its_usb_is_found_again(board, flash_it, monkeypatch, tmp_path):
    with cable(board.port, breaks_at=b"*IDN?") as port:
        listings(monkeypatch, port, None, str(tmp_path / "not yet"), board.port)
        said = flash_it(port=port)
    assert f"on {board.port}, MicroPython" in said
    assert "running as IP3255AAV" in said


def test_a_board_that_leaves_usb_for_good_is_reported(board, flash_it, monkeypatch):
    monkeypatch.setattr(flashing, "_RETURN_S", 0.3)
    with cable(board.port, breaks_at=b"*IDN?") as port:
        listings(monkeypatch, port, None)
        assert "was copied, but the board left USB" in flash_it(port=port, status=2)


def use_disk_that_just_fits(board, flash_it, *families, more_blocks=0):
    """As much as `flash` asks for when it refuses a full one."""
    board.execute(SMALL_DISK.format(blocks=80))
    said = flash_it("--families", *families, status=2)
    assert "which has room for 23 KiB" in said
    assert board.execute("import os; result = os.listdir('protemu')") == ["fault"]
    blocks = 34 + round(2 * float(said.partition("needs ")[2].split()[0])) + more_blocks
    board.execute("import vfs; vfs.umount('/flash')" + SMALL_DISK.format(blocks=blocks))


def families_on(board):
    held = set()
    for family, part in FAMILIES.items():
        with suppress(ProtemuError):
            board.link.ask(f"CONF:PART {part.name},{part.cells[0]}")
            held.add(family)
    return held


def test_a_full_disk_is_refused_and_a_tight_one_gets_a_smaller_bundle(board, flash_it):
    use_disk_that_just_fits(board, flash_it, *FAMILIES)
    for _ in range(2):
        assert "Left out" not in flash_it()
        board.link.ask("CAL:CHAN sense,-360000,1300000;:CAL:SAVE;:CONF:SAVE")


def test_families_that_do_not_fit_are_left_out_and_named(board, flash_it):
    use_disk_that_just_fits(board, flash_it, "IP3255", more_blocks=6)
    assert "or choose fewer with --families" in flash_it("--families", *FAMILIES, status=2)
    said = flash_it()
    left_out = set(said.partition("for lack of room: ")[2].partition(".")[0].split(", "))
    held = families_on(board)
    assert held > {"IP3255"}
    assert held == FAMILIES.keys() - left_out != FAMILIES.keys()


def test_families_are_chosen_and_a_part_of_another_is_explained(board, flash_it):
    assert "unknown family 'IP99'; choose from BQ2970, " in flash_it("--families", "IP99", status=2)
    assert "Left out: IP3232, IP3281, S-8255B, BQ2970." in flash_it("--families", "dw01a,s8254a")
    assert families_on(board) == {"IP3255", "DW01A", "S-8254A"}
    with pytest.raises(ProtemuError, match=r"flashed without IP3281AAA.*`--families IP3281`"):
        configure(board.link, make_setup("IP3281AAA"))


def test_a_hosts_litter_costs_families_and_goes_only_when_asked(board, flash_it):
    use_disk_that_just_fits(board, flash_it, *FAMILIES, more_blocks=2)
    board.execute(LITTER)
    said = flash_it()
    assert "Left out for lack of room" in said
    assert "--clear-stock would remove .fseventsd, System Volume Information, ._main.py." in said
    said = flash_it("--clear-stock")
    assert "Removed .fseventsd, System Volume Information, ._main.py." in said
    assert "Left out" not in said
    left = board.execute("import os; result = sorted(os.listdir())")
    assert left == [".Trashes", "README.txt", "main.py", "protemu"]


def test_the_drive_goes_off_before_the_copy_and_the_new_port_is_used(
    board, flash_it, monkeypatch, tmp_path
):
    board.execute(USB.format(mode="VCP+MSC"))
    with cable(board.port, breaks_at=b"sleep_ms") as port:
        listings(monkeypatch, port, None, str(tmp_path / "not yet"), board.port)
        assert f"on {board.port}, MicroPython" in flash_it(port=port)


def test_ours_with_the_users_changes_is_kept_and_does_not_run_itself(board, flash_it):
    board.execute(USB.format(mode="VCP"))
    assert "boot.py" not in flash_it()
    boot = board.folder / "boot.py"
    edited = boot.read_bytes() + b"# my change\n"
    assert b'"boot_1.py"' in edited
    boot.write_bytes(edited)
    assert "Your boot.py is now boot_2.py" in flash_it()
    assert "boot.py" not in flash_it()
    assert (board.folder / "boot_2.py").read_bytes() == edited
    assert b'"boot_2.py"' in boot.read_bytes()


def test_a_silent_or_missing_port_gets_one_message(protemu, monkeypatch, tmp_path):
    monkeypatch.setattr(repl, "ANSWER_S", 0.2)
    options = "flash", "--board", "virtual", "--part", "IP3255AAV", "--port"
    ends = os.openpty()
    assert "MicroPython does not answer" in protemu(*options, os.ttyname(ends[1]), status=2)
    for end in ends:
        os.close(end)
    assert "cannot open" in protemu(*options, tmp_path / "ttyACM0", status=2)


def test_the_mpremote_program_works_on_the_virtual_board(board, tmp_path):
    (tmp_path / "notes.txt").write_text("rig 2")
    command = [sys.executable, "-m", "mpremote", "connect", board.port]
    command += ["cp", tmp_path / "notes.txt", ":notes.txt", "+", "ls"]
    assert "main.py" in subprocess.check_output(command, text=True, timeout=60)
    assert (board.folder / "notes.txt").read_text() == "rig 2"


@pytest.mark.parametrize(("front_end", "warns"), [("drop-in", True), ("low-vm", False)])
def test_a_level_beyond_the_range_of_vm_brings_a_warning(make_board, protemu, front_end, warns):
    port = make_board("DW01A", front_end=front_end).port
    said = protemu(
        "flash", "--board", "virtual", "--front-end", front_end, "--part", "DW01A", "--port", port
    )
    assert ("misses charger_level. The nearest built-in one is low-vm" in said) == warns
