"""The scan: the cells, the reference and the other slow channels take turns, one a tick."""

from .. import layout as at
from ..compat import inline, ptr32, view
from ..engine import is_outside, is_relative_outside, set_fraction, window_of
from .adc import finish_conversion, scaled, start_conversion

_MOST_BAD_REFERENCES = 3
_TAP_BAND_UV = 50_000  # how far inside its limits a cell must come for its tap to be back
_RAIL_COUNTS = 256  # so near an end of its range, an amplifier may be saturated
_SIGNAL_COUNTS = 128  # a larger swing is no noise


@inline
def scan_one_channel(m: ptr32, w: ptr32) -> None:
    scan = view(w, at.SCAN)
    channel = view(w, scan[at.CHANNEL])
    start_conversion(w, channel)
    scan[at.CHANNEL] = channel[at.NEXT_CHANNEL]
    following = view(w, channel[at.NEXT_CHANNEL])
    count = finish_conversion(w, channel)
    ptr32(scan[at.MUX_CLEAR])[0] = following[at.ADDRESS_ZEROS]  # a tick ahead, to settle
    ptr32(scan[at.MUX_SET])[0] = following[at.ADDRESS_ONES]

    feeds = channel[at.FEEDS]
    if channel[at.IS_STEADY] and not channel[at.OVERRIDE]:
        _measure_noise(scan, channel, count)
    channel[at.COUNT] = count
    if not feeds:  # the reference, which follows the last cell
        _finish_scan(m, w, scan, count)
    elif feeds != at.FAST_FEED:
        level = _trimmed(w, channel, count)
        value = _averaged(scan, channel, level)
        if feeds == at.NTC:
            value = _ntc_resistance(w, value)
        value = channel[at.OVERRIDE] or value
        channel[at.VALUE] = value
        if feeds & at.CELL_FEED:
            _take_cell(w, scan, channel, value)
        elif feeds == at.SENSE:
            _take_fine_sense(m, w, scan, channel)
        else:
            _offer(m, w, feeds, value)
            if feeds == at.NTC:  # its noise grows with its ohms; on a quiet ADC this is 0.2 °C
                hysteresis = (value - at.ZERO) >> (10 - scan[at.SMOOTHING])
                window_of(m, at.NTC)[at.HYSTERESIS] = hysteresis


@inline
def _offer(m: ptr32, w: ptr32, source: int, value: int) -> None:
    """Give the engine an input that has left its window."""
    window = window_of(m, source)
    if is_outside(window, value):
        m[source] = value
        w[at.MOVED] |= 1 << source


@inline
def _measure_noise(scan: ptr32, channel: ptr32, count: int) -> None:
    """A reading that jumps and comes straight back is noise; a step or a ramp stays."""
    change = count - channel[at.COUNT]
    undone = 4096 - channel[at.LAST_CHANGE]
    channel[at.LAST_CHANGE] = change + 4096
    if change < 0:
        change = 0 - change
        undone = 0 - undone
    swing = change if change < undone else undone
    if swing << at.SWING_SHIFT > scan[at.SWING] and swing < _SIGNAL_COUNTS:  # noqa: SIM102
        if scan[at.SWING] < at.LARGEST_SWING << at.SWING_SHIFT:
            scan[at.SWING] += 1 << at.SWING_SHIFT


@inline
def _trimmed(w: ptr32, channel: ptr32, count: int) -> int:
    """The count's level, corrected by the nearest trim if that is within reach."""
    level = scaled(channel, count)
    if channel[at.TRIMS]:
        trim = view(w, channel[at.TRIMS])
        while trim[0] + trim[2] < count + count:
            trim = view(trim, 2)
        if trim[0] - count < at.TRIM_REACH and count - trim[0] < at.TRIM_REACH:
            level += trim[1] - at.ZERO
    return level


@inline
def _averaged(scan: ptr32, channel: ptr32, level: int) -> int:
    """A change within the noise is averaged, and a larger one is taken at once."""
    change = level - channel[at.AVERAGE]
    if change < channel[at.BAND] and change + channel[at.BAND] > 0:
        level = channel[at.AVERAGE] + (((change >> (scan[at.SMOOTHING] - 1)) + 1) >> 1)
    channel[at.AVERAGE] = level
    return level


@inline
def _ntc_resistance(w: ptr32, level: int) -> int:
    """Between the two nearest rows of the table, which has one every 32 counts."""
    fine = level - at.ZERO  # 1/256 counts
    fine = 0 if fine < 0 else fine if fine < at.NTC_FULL_SCALE else at.NTC_FULL_SCALE - 1
    rows = view(w, at.NTC_TABLE + (fine >> 13))
    return rows[0] + ((rows[1] - rows[0]) >> 8) * ((fine >> 5) & 255)


@inline
def _take_fine_sense(m: ptr32, w: ptr32, scan: ptr32, fine: ptr32) -> None:
    """Inside its range, the high-gain channel stands in for sense for as long as both agree."""
    band = w[at.SENSE_CHANNEL + at.BAND]
    w[at.FINE_HIGH] = 0
    if fine[at.COUNT] > _RAIL_COUNTS and fine[at.COUNT] < 4096 - _RAIL_COUNTS:
        band = fine[at.BAND]
        w[at.FINE] = fine[at.VALUE]
        w[at.FINE_LOW] = fine[at.VALUE] - scan[at.FINE_REACH]
        w[at.FINE_HIGH] = fine[at.VALUE] + scan[at.FINE_REACH]
    window = window_of(m, at.SENSE)
    if window[at.HYSTERESIS] > band and window[at.ZONE]:
        window[at.HIGH] = 0  # the window may reach past the next edge; have a step reopen it
    window[at.HYSTERESIS] = band


@inline
def _take_cell(w: ptr32, scan: ptr32, channel: ptr32, value: int) -> None:
    feeds = channel[at.FEEDS]
    scan[at.SUM] += value - (at.ZERO - at.CELL_LIFT_UV)
    if value > scan[at.HIGHEST]:
        scan[at.HIGHEST] = value
        scan[at.EXTREMES] = (scan[at.EXTREMES] & 0xFF00) | feeds
    if value < scan[at.LOWEST]:
        scan[at.LOWEST] = value
        scan[at.EXTREMES] = (scan[at.EXTREMES] & 0xFF) | (feeds << 8)
    if scan[at.BALANCE_LIMIT]:
        if value > scan[at.BALANCE_LIMIT]:
            w[at.ABOVE] |= 1 << (feeds - at.CELL_FEED)
        elif value + channel[at.BAND] <= scan[at.BALANCE_LIMIT]:
            w[at.ABOVE] &= ~(1 << (feeds - at.CELL_FEED))


@inline
def _finish_scan(m: ptr32, w: ptr32, scan: ptr32, reference: int) -> None:
    """Hand the cells on, if the reference shows that the ADC and the multiplexer work."""
    if reference < scan[at.REFERENCE_LOW] or reference > scan[at.REFERENCE_HIGH]:
        scan[at.BAD_REFERENCES] += 1
        if scan[at.BAD_REFERENCES] >= _MOST_BAD_REFERENCES:
            w[at.FAULT] = at.ADC_WRONG
    else:
        scan[at.BAD_REFERENCES] = 0
        w[at.WORST] = scan[at.EXTREMES]
        _offer(m, w, at.CELL_MAX, scan[at.HIGHEST])
        _offer(m, w, at.CELL_MIN, scan[at.LOWEST])
        _offer(m, w, at.VDD, scan[at.SUM])
        _watch_taps(w, scan)
        _offer_relatives(m, w, scan)
    scan[at.HIGHEST] = 0
    scan[at.LOWEST] = at.FOREVER
    scan[at.SUM] = scan[at.SUM_START]
    if scan[at.SWING]:
        scan[at.SWING] -= 1


@inline
def _watch_taps(w: ptr32, scan: ptr32) -> None:
    margin = _TAP_BAND_UV if w[at.TAP_OPEN] else 0
    if scan[at.LOWEST] - margin < scan[at.TAP_BELOW]:
        w[at.TAP_OPEN] = at.TAP_OPEN_PIN
    else:
        w[at.TAP_OPEN] = at.TAP_OPEN_PIN if scan[at.HIGHEST] + margin > scan[at.TAP_ABOVE] else 0


@inline
def _offer_relatives(m: ptr32, w: ptr32, scan: ptr32) -> None:
    """Check the relative windows: one can be left while both its inputs stay inside their own."""
    window_at = m[at.FIRST_RELATIVE]
    while window_at:
        window = view(m, window_at)
        is_spread = window[at.INPUT] == at.CELL_MAX
        other = scan[at.LOWEST] if is_spread else scan[at.SUM]
        value = scan[at.HIGHEST] if is_spread else w[at.VM_CHANNEL + at.VALUE] or m[at.VM]
        set_fraction(window, other)
        if is_relative_outside(window, value):
            m[window[at.INPUT]] = value
            m[window[at.FRACTION_OF]] = other
            w[at.MOVED] |= window[at.INPUT_BIT]
        window_at = window[at.NEXT_RELATIVE]
