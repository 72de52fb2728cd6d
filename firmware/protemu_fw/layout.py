"""The firmware's memory, declared once: one array of 32-bit words, and what their bits mean.

The engine's words come first and the loop's follow. A field takes the next free words of its run,
so adding one moves the rest. The build writes these values into the code that uses them, and this
file never reaches a board.

A Cortex-M0+ reaches the first 32 words of a run fastest, so the busiest fields come first.

No word of the engine is negative or reaches 2**30: viper loads words without sign on a 64-bit host,
and larger constants are objects on a board.
"""

from binascii import crc32


class Offsets:
    """Hands out offsets from the start of a run of words."""

    def __init__(self, start: int = 0) -> None:
        self.start = self.size = start

    def take(self, words: int = 1) -> int:
        self.size += words
        return self.size - words


ZERO = 1 << 29  # the stored form of 0 µV or 0 Ω
FOREVER = (1 << 30) - 1

# A rule row: the paths that a fact blocks, with a bit for each state.
_rule = Offsets()
NO_ENTER = _rule.take()
NO_FIRST = _rule.take()  # the first way out
NO_SECOND = _rule.take()
EDGE = _rule.take()  # in a zone's row: the level at which the zone begins
DRIVES = EDGE  # in a group of states' row, by byte: outputs driven, driven unless lifted, lifted
RULE_WORDS = _rule.size

# An input's window. No step is needed while LOW <= value < HIGH. A relative window's value is its
# input less a fraction of another: VM less a fraction of VDD, or the highest cell less the lowest.
_window = Offsets()
LOW = _window.take()
HIGH = _window.take()
ZONE = _window.take()  # the rule row of the zone that the input is in
HYSTERESIS = _window.take()
INPUT = _window.take()  # whose window this is
INPUT_BIT = _window.take()
NEXT_WINDOW = _window.take()  # the next in the chain of windows that have zones, or 0
FRACTION = _window.take()  # of the other input, plus ZERO; kept, since a division is slow
FRACTION_OF = _window.take()  # the other input; these four are only a relative window's
TIMES = _window.take()
DIVISOR = _window.take()
NEXT_RELATIVE = _window.take()
WINDOW_WORDS = _window.size

# A state's timer. Its place is a de Bruijn hash of the state's bit, which spares a search.
_timer = Offsets()
REMAINING = _timer.take()
DELAY = _timer.take()
RELEASE_DELAY = _timer.take()
SLOWED_DELAY = _timer.take()
TIMER_WORDS = _timer.size
DE_BRUIJN = 0x077CB531

PIN_NAMES = ("ctl", "ctlc", "ctld", "psi", "thc_dx", "tap_open")  # the bits of PINS
PIN_BITS = len(PIN_NAMES)
GROUP_BITS = 6  # states are looked up six at a time
GROUP_WORDS = RULE_WORDS << GROUP_BITS

# The engine. First a row of inputs, which its caller writes: µV, or 10 mΩ of NTC, plus ZERO.
# Where the FETs are on the high side, the VM pins are counted down from VDD.
_engine = Offsets()
PINS = _engine.take()
ATTACHED = _engine.take()  # LOAD and CHARGER
VM_UNDER_LOAD = _engine.take()  # VM with both FETs closed; with a charger, 0 V if unknown
CELL_MAX = _engine.take()
CELL_MIN = _engine.take()
VDD = _engine.take()
SENSE = _engine.take()
NTC = _engine.take()
VM = _engine.take()
VMD = _engine.take()
CHI = _engine.take()
ROW_WORDS = _engine.size
MOST_RELATIVES = 4
SOURCES = ROW_WORDS + MOST_RELATIVES  # what a comparison can watch: an input or a relative window
ELAPSED = _engine.take()  # µs since the last step; no more than WAIT while a delay runs
# What a step writes.
WAIT = _engine.take()  # µs until the next delay runs out, or FOREVER
STATES = _engine.take()
OUTPUTS = _engine.take()
TIMING = _engine.take()  # states whose delay is running
DUE = _engine.take()  # those of them that run out after WAIT
BY_SECOND_PATH = _engine.take()  # for a state that was left: which way out it took
INPUTS_NO_ENTER = _engine.take()  # what the inputs block, kept from step to step
INPUTS_NO_FIRST = _engine.take()
INPUTS_NO_SECOND = _engine.take()
# What is set before the first step.
ALL_STATES = _engine.take()
FOLLOWERS = _engine.take()  # states whose first way out is that the way in no longer holds
ENTER_AT_ONCE = _engine.take()
BRIEF = _engine.take()  # states that a new sample enters at once, and anything else after a tick
LEAVE_AT_ONCE = _engine.take()
SECOND_AT_ONCE = _engine.take()
INFERRED = _engine.take()  # 1 << input, for each of VM, VMD and CHI that is not measured
CHARGER_VM = _engine.take()  # VM under a charger while a FET is off
FIRST_WINDOW = _engine.take()  # heads the chain of windows that can move on any tick
LAST_GROUP = _engine.take()  # of STATE_ROWS
LOOP_WORDS = _engine.take()  # on a board, where the loop's words begin
FIRST_SLOW_WINDOW = _engine.take()  # heads the chain of the windows of SLOW_INPUTS
SLOW_NO_ENTER = _engine.take()  # what those block, kept from step to step
SLOW_NO_FIRST = _engine.take()
SLOW_NO_SECOND = _engine.take()
FIRST_RELATIVE = _engine.take()  # heads the chain of relative windows, with VM's last
FIRST_OF_VM = _engine.take()
CHARGING_VM = _engine.take()  # VM under a charger with both FETs on, if their drop is not known
SLOWERS = _engine.take()  # while one of these states is active, delays start from SLOWED_DELAY
SAMPLED = _engine.take()  # inputs whose new value must still hold a delay that ends as it arrives
_FIRST_WINDOW = _engine.take((SOURCES - CELL_MAX) * WINDOW_WORDS)  # earlier inputs have no zones
WINDOWS = _FIRST_WINDOW - CELL_MAX * WINDOW_WORDS
OUTPUT_ROWS = _engine.take(4 * RULE_WORDS)  # for each level of CO and DO
TIMERS = _engine.take(32 * TIMER_WORDS)
PIN_ROWS = _engine.take(RULE_WORDS << PIN_BITS)
STATE_ROWS = _engine.take(0)  # as many groups as the family needs, then the zones of the inputs

EVERY_INPUT = (1 << ROW_WORDS) - 1
SLOW_INPUTS = 1 << CELL_MAX | 1 << CELL_MIN | 1 << VDD | 1 << NTC
VM_PINS = 1 << VM | 1 << VMD | 1 << CHI

# Bits of OUTPUTS.
CO_OFF = 1
DO_OFF = 2
PSO = 4
PULL_UP = 8
PULL_DOWN = 16
SECOND_OUTPUT = 32  # of the family's own; PSO is the first
BALANCE = 64
VM_RISES = 128  # with nothing attached, VM drifts up far enough to show it
UNSETTLED = 256
BOTH_OFF = CO_OFF | DO_OFF

# Bits of ATTACHED. Above them, a trace's row has the output that would stop its current.
CHARGER = 1
LOAD = 2
FLOW_SHIFT = 2

# VM where it is not measured, in µV.
VM_CHARGER = -100_000  # unless the family has its own
VM_DIODE = 700_000
VM_RISEN = 500_000

# Facts that a rule can ask for: a state's number, or one of these plus an output's or a pin's bit.
OUTPUT_FACTS = 32
PIN_FACTS = 40

# An analogue channel.
_channel = Offsets()
SELECT = _channel.take()  # the words that choose its ADC pin and start a conversion
START = _channel.take()
RESULT = _channel.take()  # the ADC's register; 0 for a VM that is worked out
ADDRESS_ONES = _channel.take()  # the words that put its address on the multiplexer
ADDRESS_ZEROS = _channel.take()
NEXT_CHANNEL = _channel.take()  # of the scan; 0 if the scan does not read it
FEEDS = _channel.take()  # the engine's input, FAST_FEED, or CELL_FEED plus a cell's number from 0
IS_STEADY = _channel.take()  # whether a reading that jumps and comes back can only be noise
FLIP = _channel.take()  # 4095 if counts fall as the input rises
GAIN = _channel.take()  # per count, times 64; 0 if it is not wired, and so rests at BASE
BASE = _channel.take()  # 0 if the front end lacks the channel
TRIMS = _channel.take()  # where its trims are, or 0
OVERRIDE = _channel.take()  # foreground: a value to use instead, or 0
COUNT = _channel.take()
LAST_CHANGE = _channel.take()  # of COUNT, plus 4096
AVERAGE = _channel.take()
VALUE = _channel.take()  # as the engine takes it
BAND = _channel.take()  # foreground: its noise, peak to peak; smaller changes are averaged
STATED_BAND = _channel.take()  # BAND as the front end's description states it
CHANNEL_WORDS = _channel.size
FAST_FEED = ROW_WORDS  # a multiplexed sense or VM: the scan only takes its count
CELL_FEED = 32
MOST_CELLS = 16
CELL_NAMES = tuple("cell%d" % (number + 1) for number in range(MOST_CELLS))
CHANNEL_NAMES = ("sense", "vm") + CELL_NAMES + ("reference", "ntc", "vm2", "sense_fine")
HIGHEST_NTC = 500_000_000  # 5 MΩ
NTC_FULL_SCALE = 4096 * 256  # the NTC's channel is scaled to 1/256 counts, and then looked up
NTC_STEPS = 128
# A trim corrects a channel near one count. A channel's trims are rising pairs of that count and
# ZERO plus the correction, and then ZERO.
MOST_TRIMS = 6
TRIM_REACH = 32  # counts; more than the ADC can be off, so that a trim's end crosses no threshold

# The scan, which reads one slow channel a tick.
_scan = Offsets()
MUX_SET = _scan.take()  # the registers that set and clear address bits
MUX_CLEAR = _scan.take()
CHANNEL = _scan.take()  # the one that the multiplexer has selected
SMOOTHING = _scan.take()  # foreground: an average moves by a change shifted right by this
SWING = _scan.take()  # the noise, in counts shifted left by SWING_SHIFT; see `noise`
STATED_NOISE = _scan.take()  # counts, peak to peak
HIGHEST = _scan.take()  # of the cells so far
LOWEST = _scan.take()
SUM = _scan.take()
SUM_START = _scan.take()
EXTREMES = _scan.take()  # the highest cell's feed so far, and above bit 8 the lowest's
BALANCE_LIMIT = _scan.take()
TAP_BELOW = _scan.take()  # a cell beyond these has an open tap
TAP_ABOVE = _scan.take()
REFERENCE_LOW = _scan.take()  # counts
REFERENCE_HIGH = _scan.take()
BAD_REFERENCES = _scan.take()
FINE_REACH = _scan.take()  # how far sense may read from the fine channel and still agree with it
SCAN_WORDS = _scan.size
SWING_SHIFT = 6
LARGEST_SWING = 36
CELL_LIFT_UV = 1_000_000  # added to each cell in SUM, which so never falls

# An entry of the recorder's ring: the engine's row, then these.
_entry = Offsets()
ENTRY_ROW = _entry.take(ROW_WORDS)
ENTRY_TICK = _entry.take()
ENTRY_STATES = _entry.take()
ENTRY_TIMING = _entry.take()
ENTRY_DRIVEN = _entry.take()
ENTRY_WORST = _entry.take()
ENTRY_WORDS = _entry.size
RING_ENTRIES = 32
SNAPSHOT_ROWS = 16  # each is a tick, and every channel that is read

# The recorder's ring, which gets an entry for each step. Its counts wrap at 2**30.
_ring = Offsets()
WRITTEN = _ring.take()  # entries so far
ROOM = _ring.take()  # foreground: FOREVER re-arms it. After a trip, the entries that may follow.
DROPPED = _ring.take()
TRIPS = _ring.take()
TRIGGER = _ring.take()  # the tick of the trip
ENTRIES = _ring.take(RING_ENTRIES * ENTRY_WORDS)
RING_WORDS = _ring.size

# The queue of rows that the host plays. The foreground writes a row and then PUT.
QUEUE_ROWS = 64
QUEUED_WORDS = 1 + ROW_WORDS  # µs after the row before, then the row
_queue = Offsets()
PUT = _queue.take()  # rows so far; wraps at 2**30
GOT = _queue.take()
STARTED = _queue.take()  # foreground
SINCE_US = _queue.take()
LATE = _queue.take()  # rows that came after their time
STARVED = _queue.take()
QUEUED = _queue.take(QUEUE_ROWS * QUEUED_WORDS)
QUEUE_WORDS = _queue.size

INPUT_PINS = PIN_NAMES + ("charger", "load")  # the bits of PIN_LEVELS
TAP_OPEN_PIN = 1 << PIN_NAMES.index("tap_open")
# The bits of DRIVEN: the engine's first six outputs, and the balance outputs. The pin `trip` marks
# each trip for a scope, unless the family has a second output.
OUTPUT_PINS = ("co", "do", "pso", "pull_up", "pull_down", "trip", "bal1", "bal2", "bal3", "bal4")
MAIN_OUTPUTS = OUTPUT_PINS[:3]
EVENT_NAMES = MAIN_OUTPUTS + ("", "", "trip")  # the pulls make no events
MARK = 1 << OUTPUT_PINS.index("trip")
BALANCE_SHIFT = OUTPUT_PINS.index("bal1")

# The loop. While it runs, the foreground writes only the words marked so, one at a time.
_loop = Offsets()
ADC_SELECT = _loop.take()  # registers
ADC_START = _loop.take()
ADC_STATUS = _loop.take()
ADC_DONE = _loop.take()  # the bit of ADC_STATUS
SWAP_IN = _loop.take()  # foreground: ticks until a pulse begins or ends, or 0
FINE_HIGH = _loop.take()  # while sense reads between this and FINE_LOW, FINE is the better reading
PORT = _loop.take()  # the register of the control pins
PORT_MASK = _loop.take()
PORT_SEEN = _loop.take()
PIN_LEVELS = _loop.take()
FORCED_PINS = _loop.take()  # foreground: levels, and above bit 8 which of them apply
TAP_OPEN = _loop.take()  # TAP_OPEN_PIN or 0
FLOW = _loop.take()  # LOAD or CHARGER, as the sign of sense shows it
FLOW_BAND = _loop.take()  # foreground
PERIOD = _loop.take()  # µs
TICKS = _loop.take()  # wraps at 2**30
FAULT = _loop.take()  # once set, both outputs stay off
WARMING = _loop.take()  # ticks until every input has been read
PLAYING = _loop.take()  # inputs come from the queue
MOVED = _loop.take()  # inputs that the next step must look at; the foreground may set them all
SCANS_PUT_OFF = _loop.take()
TRIP_STATES = _loop.take()
HOLDS = _loop.take()  # foreground: bits of DRIVEN to set, and above bit 8 those to clear
DRIVEN = _loop.take()
MARK_LEFT = _loop.take()  # ticks
BALANCE_US = _loop.take()  # how far into its two turns balancing is
ABOVE = _loop.take()  # a bit for each cell that is above BALANCE_LIMIT
WORST = _loop.take()  # EXTREMES of the last whole scan
CLOCK = _loop.take()  # the register of a free-running counter
CLOCK_PERIOD = _loop.take()  # PERIOD in its counts, as are the next two
DUE_AT = _loop.take()
SLOWEST = _loop.take()  # foreground may clear it
OVERRUNS = _loop.take()  # foreground may clear it
EDGE_AT = _loop.take()  # counts of CLOCK into a tick, before which no delay ends at the pins
FINE_LOW = _loop.take()
WIRED = _loop.take()  # the bits of DRIVEN that have a pin
REPORTED = _loop.take()  # the bits of DRIVEN whose changes are recorded as events
DROPS_VM_FROM = _loop.take()  # sense above this shows on VM; never, with FETs on the high side
FINE = _loop.take()
PULSE_TICKS = _loop.take()  # foreground: the length of a pulse that has not begun
PULSE_BEGAN = _loop.take()  # the tick
BALANCE_ON_US = _loop.take()
BALANCE_TURN_US = _loop.take()
CHANNELS = _loop.take(len(CHANNEL_NAMES) * CHANNEL_WORDS)
SCAN = _loop.take(SCAN_WORDS)
PIN_MASKS = _loop.take(2 * len(INPUT_PINS) + 1)  # a bit of PORT and its bit of PIN_LEVELS; then 0
OUTPUT_WORDS = _loop.take(4 * len(OUTPUT_PINS))  # address and word for a 0 in DRIVEN, and for a 1
NTC_TABLE = _loop.take(NTC_STEPS + 1)  # the host gives only the bias resistor, in its first word
RING = _loop.take(RING_WORDS)
QUEUE = _loop.take(QUEUE_WORDS)
LOOP_SIZE = _loop.size

# While no trace is played, the queue's rows hold snapshots, trims and a pulse's swaps instead.
_lent = Offsets(QUEUE + QUEUED)
SNAPSHOTS = _lent.take(SNAPSHOT_ROWS * (1 + len(CHANNEL_NAMES)))  # the recorder's
TRIM_WORDS = _lent.take(len(CHANNEL_NAMES) * (2 * MOST_TRIMS + 1))
SWAPS = _lent.take(2 * (len(CHANNEL_NAMES) + 4) + 1)  # a pulse's: a place in `m` and a word; then 0
LENT_END = _lent.size

SENSE_CHANNEL, VM_CHANNEL, FIRST_CELL_CHANNEL, REFERENCE_CHANNEL, VM2_CHANNEL, FINE_CHANNEL = (
    CHANNELS + CHANNEL_NAMES.index(name) * CHANNEL_WORDS
    for name in ("sense", "vm", "cell1", "reference", "vm2", "sense_fine")
)

# Values of FAULT.
ADC_SILENT = 1
ADC_WRONG = 2
RULES_UNSETTLED = 3
ONLY_READING = 4  # the foreground wants counts during a fault

# The tables file. It holds values that scale with a component at this much of it, in pF or Ω.
CORNERS = ("typ", "early", "late")
UNITS = ("V", "S", "OHM")
COMPONENTS = (("", 0), ("cct", 1_000_000), ("cdt", 1_000_000), ("rth", 10_000))
ABSENT = -FOREVER  # the value of a parameter that the part lacks


def _fingerprint(*values: object) -> int:
    return crc32(repr(values).encode()) & FOREVER


# A checksum of all the constants above. It is the version of the files that hold words.
FINGERPRINT = _fingerprint(sorted(item for item in globals().items() if item[0].isupper()))
# A checksum of the layout of what crosses the serial port as words: played rows and captures.
WIRE_FINGERPRINT = _fingerprint(
    (PINS, ATTACHED, VM_UNDER_LOAD, CELL_MAX, CELL_MIN, VDD, SENSE, NTC, VM, VMD, CHI, ROW_WORDS),
    (ENTRY_TICK, ENTRY_STATES, ENTRY_TIMING, ENTRY_DRIVEN, ENTRY_WORST, ENTRY_WORDS),
    (ZERO, CHARGER, LOAD, CELL_FEED, PIN_NAMES, QUEUE_ROWS),
)
