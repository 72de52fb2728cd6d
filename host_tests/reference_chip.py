"""A second, plain model of each chip, written from its datasheet or its page, and our rulings.

It shares no rule, constant or fixed delay with `variants/` or the engine. Only the values that
differ from part to part come from the catalogue, which is checked against the datasheets by itself.
"""

from collections import namedtuple
from types import SimpleNamespace

from protemu.thermistor import resistance_ohm

MS, S = 1000, 1_000_000
# `leave` maps a release delay to the condition that it times.
Rule = namedtuple("Rule", "enter delay leave")
LEVELS = ("overcurrent1", "overcurrent2", "short_circuit")
TEMPERATURES = ("charge_hot", "charge_cold", "discharge_hot", "discharge_cold")
HELPERS = {"discharging", "charging", "discharged_1ms", "charged_1ms", "short_timed"}
HELPERS |= {
    f"{name}_recovered" for name in ("overcharge", "overdischarge", "charge_overcurrent", *LEVELS)
}


def follows(condition, delay=0, release_delay=0):
    return Rule(condition, delay, {release_delay: not condition})


def ntc(temp_c):
    return round(resistance_ohm(temp_c) * 100)


def ip3255(p, x, on, do):
    charger, gone = x.chi < 0, x.vm < 1_200_000
    rules = {
        "overcharge": Rule(
            x.high > p.VCU, S, {0: x.high < p.VCL or (x.high < p.VCU and x.vm * 40 > x.vdd)}
        ),
        "overdischarge": Rule(
            x.low < p.VDL,
            100 * MS,
            {0: (x.vm < 0 and x.low > p.VDL) or (0 <= x.vm < 1_500_000 and x.low > p.VDR)},
        ),
        "open_wire": follows(x.open_wire),
        "inhibit": follows(x.ctl),
        "zero_volt": follows(x.vdd < 5 * S),
    }
    if p.VIOV1:
        for name, limit, delay in ("overcurrent1", p.VIOV1, 10 * MS), ("overcurrent2", p.VIOV2, MS):
            rules[name] = Rule(do and x.sense > limit, delay, {0: gone and x.sense <= limit})
        rules["short_circuit"] = Rule(do and x.vm > 1_200_000, 200, {0: gone})
        standard = [round(mv / 18e-3 * 100) for mv in (65, 710, 45, 990)]
        own = [ntc(t / S) for t in (p.TOTC, p.TUTC, p.TOTD, p.TUTD)]
        floating = x.ntc >= 100_000_000
        for name, trip in zip(TEMPERATURES, standard if p.TOTC == 55 * S else own, strict=True):
            applies = charger == name.startswith("charge")
            if name.endswith("hot"):
                rules[name] = Rule(applies and x.ntc < trip, 0, {0: x.ntc > trip + 50_000})
            else:
                cold = applies and x.ntc > trip and not floating
                rules[name] = Rule(cold, 0, {0: x.ntc < trip - 611_111 or floating})
    if p.VCIOV:
        over = x.sense < -p.VCIOV
        enter = over and "overdischarge" not in on
        rules["charge_overcurrent"] = Rule(enter, 10 * MS, {0: not charger and not over})
    if p.VCBON:
        stop = on & {"open_wire", "overdischarge", "charge_overcurrent", *LEVELS, *TEMPERATURES}
        waits = p.options["balance_only_charging"] and not charger
        rules["balancing"] = follows(x.high > p.VCBON >= x.low and not stop and not waits)
    both = {*LEVELS, "open_wire", "inhibit", "zero_volt"}
    co_off = on & {*both, "overcharge", "charge_overcurrent", "charge_hot", "charge_cold"}
    do_off = on & {*both, "overdischarge", "discharge_hot", "discharge_cold"}
    return rules, co_off or ("overdischarge" in on and x.vm >= 1_500_000), do_off


def s8255b(p, x, on, do):
    def at(ratio):
        return round(1e6 * (S / ratio - 1))

    rules = {
        "overcharge": Rule(x.high > p.VCU, S, {0: x.high <= p.VCL}),
        "overdischarge": Rule(x.low < p.VDL, 100 * MS, {0: x.low >= p.VDU}),
        "zero_volt": follows(p.options["zero_volt"] and x.low <= 1_300_000),
        "charge_hot": follows(x.thc_dx and x.ntc <= at(p.rTHCH), 2 * S, 2 * S),
        "charge_cold": follows(x.thc_dx and x.ntc >= at(p.rTHCL), 2 * S, 2 * S),
        "discharge_hot": follows(not x.thc_dx and x.ntc <= at(p.rTHDH), 2 * S, 2 * S),
        "discharge_cold": follows(not x.thc_dx and x.ntc >= at(p.rTHDL), 2 * S, 2 * S),
        "charge_inhibit": follows(not x.ctlc, 500, 500),
        "discharge_inhibit": follows(not x.ctld, 500, 500),
    }
    if "sleep" in on:
        rules = dict.fromkeys(rules, follows(False))
    rules["sleep"] = follows(not x.psi, 900, 900)
    co_off = on & {"sleep", "overcharge", "zero_volt", "charge_inhibit", *TEMPERATURES}
    return rules, co_off, on & {"sleep", "overdischarge", "discharge_inhibit", *TEMPERATURES[2:]}


def injoinic(p, x, on, do, f):
    """What IP3281 and IP3232 share; `f` holds the figures in which they differ."""
    free = not on & {"sleep", "load_lock"}
    recovered = x.low > p.VUVR or (x.vm < 0 and x.low > p.VUV)
    rules = {
        "overcharge": Rule(
            x.high > p.VOV, p.tOV, {f.release: x.high < p.VOVR or (f.load and x.high < p.VOV)}
        ),
        "overdischarge": Rule(x.low < p.VUV, p.tUV, {f.release: free and recovered}),
        "charge_overcurrent": Rule(
            x.sense < p.VCOC and "overdischarge" not in on,
            p.tCOC,
            {f.charge_release: x.vm > 350_000 and x.sense >= p.VCOC},
        ),
        "open_wire": follows(x.open_wire, f.open_wire),
        "discharging": Rule(x.sense > f.flows, 0, {0: x.sense < f.rests}),
        "charging": Rule(x.sense < -f.flows, 0, {0: x.sense > -f.rests}),
        "discharged_1ms": follows("discharging" in on, f.diode),
        "charged_1ms": follows("charging" in on, f.diode),
    }
    limits = zip(LEVELS, (p.VDOC1, p.VDOC2, p.VSC), (p.tDOC1, p.tDOC2, p.tSC), strict=True)
    for name, limit, delay in limits:
        over = x.sense > limit
        rules[name] = Rule(do and over, delay, {f.load_release: f.vmd < 1_200_000 and not over})
    if p.options["sleep"]:
        rules["sleep"] = Rule("overdischarge" in on and x.vm > 3_500_000, p.tPD, {0: f.wakes})
    trips = p.TOTC, p.TUTC, p.TOTD, p.TUTD
    for name, trip, release in zip(TEMPERATURES, trips, f.releases, strict=True):
        if trip is not None and p.options.get("temperature", True):
            side = 1 if name.endswith("hot") else -1
            past, back = (ntc(trip / S) - x.ntc) * side > 0, (x.ntc - ntc(release / S)) * side > 0
            rules[name] = Rule(past, 3 * S, {3 * S: back})
            if name.startswith("charge"):
                leave = {3 * S: back, 0: "discharged_1ms" in on}
                rules[name] = Rule(past and "discharging" not in on, 3 * S, leave)
    both = {"open_wire", "inhibit"}
    diode = "discharged_1ms" in on and not on & set(TEMPERATURES[2:])
    co_off = on & {*both, "charge_overcurrent", "zero_volt", *TEMPERATURES[:2]}
    do_off = on & {*both, "discharge_inhibit", *LEVELS, *TEMPERATURES[2:]}
    co_off = co_off or ("overcharge" in on and not diode)
    return rules, co_off, do_off or ("overdischarge" in on and "charged_1ms" not in on)


def ip3281(p, x, on, do):
    f = SimpleNamespace(release=128 * MS, load_release=128 * MS, charge_release=64 * MS)
    f.load, f.vmd, f.wakes = x.vm >= 350_000, x.vmd, x.vm < 1_500_000
    f.flows, f.rests, f.diode, f.open_wire = 3000, 2000, MS, S
    f.releases = p.TOTCR, p.TUTCR, p.TOTDR, p.TUTDR
    p.tOV = p.tUV = p.tDOC1 = S
    p.tDOC2, p.tSC, p.tCOC, p.tPD = 64 * MS, 260, 64 * MS, 8 * S
    rules, co_off, do_off = injoinic(p, x, on, do, f)
    return rules | {"discharge_inhibit": follows(not x.ctld)}, co_off, do_off


def ip3232(p, x, on, do):
    f = SimpleNamespace(release=4 * MS, load_release=0, charge_release=0)
    f.load, f.vmd, f.wakes = x.vm > 350_000, x.vm, x.vm < 0
    f.flows, f.rests, f.diode, f.open_wire = 2000, 500, 0, 4 * S
    cooled = 45 * S if p.TOTC == 50 * S else p.TOTC - 10 * S
    f.releases = cooled, p.TUTC + 10 * S, p.TOTD - 10 * S, p.TUTD + 10 * S
    rules, co_off, do_off = injoinic(p, x, on, do, f)
    empty = round(p.VUV * 2 / 3)
    rules["zero_volt"] = Rule(x.low < empty, 0, {0: x.low > empty})
    rules["inhibit"] = follows(p.options["ctl"] and not x.ctl, 4 * MS)
    rules["load_lock"] = Rule(False, 0, {64 * MS: x.vm < 1_200_000})
    return rules, co_off, do_off


def dw01a(p, x, on, do):
    """`x.vm` is the CS pin."""
    load, charger = x.vm > 150_000, x.vm < -700_000
    judges_current = do and "overcharge" not in on
    unloaded = {0: x.vm < 150_000}
    recovered = x.low >= p.VODR and "power_down" not in on
    rules = {
        "overcharge": Rule(x.high > p.VOCP, 80 * MS, {0: x.high < (p.VOCP if load else p.VOCR)}),
        "overdischarge": Rule(
            x.low < p.VODP, 40 * MS, {0: recovered or (charger and x.low > p.VODP)}
        ),
        "overcurrent1": Rule(judges_current and load, 10 * MS, unloaded),
        "short_circuit": Rule(judges_current and x.vm > 1_350_000, 5, unloaded),
    }
    if p.options["power_down"]:
        rules["power_down"] = follows("overdischarge" in on and x.vm > 1_350_000)
    if p.V0INH:
        rules["zero_volt"] = follows(x.low < 1_500_000)
    return rules, on & {"overcharge", "zero_volt"}, on & {"overdischarge", *LEVELS}


def s8254a(p, x, on, do):
    """`x.vm` is the VMP pin, from VSS as the datasheet counts it. Levels are whole µV."""
    load, charger = x.vm <= x.vdd - x.vdd // 40, x.vm > x.vdd
    shorted, below_half = x.vm < x.vdd - 1_200_000, 2 * x.vm < x.vdd
    unloaded = not shorted and not below_half
    recovered = x.low >= p.VDU and "power_down" not in on
    rules = {
        "overcharge": Rule(x.high > p.VCU, S, {0: x.high <= (p.VCU if load else p.VCL)}),
        "overdischarge": Rule(
            x.low < p.VDL, 100 * MS, {0: recovered or (charger and x.low >= p.VDL)}
        ),
        "power_down": follows("overdischarge" in on and below_half),
        "short_circuit": Rule(do and shorted, 300, {0: unloaded}),
        "zero_volt": follows(p.options["zero_volt"] and x.low <= 700_000),
        "inhibit": follows(x.ctl),
    }
    for name, limit, delay in ("overcurrent1", p.VIOV1, 10 * MS), ("overcurrent2", 500_000, MS):
        rules[name] = Rule(do and x.sense > limit, delay, {0: unloaded and x.sense <= limit})
    both = {*LEVELS, "inhibit"}
    co_off = on & {*both, "overcharge", "power_down", "zero_volt"}
    return rules, co_off, on & {*both, "overdischarge"}


def bq2970(p, x, on, do):
    """`x.vm` is the V- pin. A recovery is a state of its own, which the trip starts."""
    both_on = do and not on & {"overcharge", "charge_overcurrent", "zero_volt"}
    load, unloaded, no_charger = x.vm >= p.VOCD, x.vm <= x.vdd - S, x.vm > -40_000
    cooled = (x.high < p.VOVP - 100_000 and no_charger) or (x.high < p.VOVP and load)
    charged = x.low > p.VUVP + 100_000 and "power_down" not in on
    charged = charged or (x.low > p.VUVP and x.vm < -700_000)
    empty = x.low < p.VUVP and "power_up" not in on
    rules = {
        "power_down": follows("overdischarge" in on and x.vm >= x.vdd - 1_300_000),
        "zero_volt": follows(x.low < 640_000),
        "power_up": follows(x.low < 1_150_000, 0, 10_800),
        "short_timed": follows(both_on and load, 250),
    }
    for name, enter, delay, leave, recovery in (
        ("overcharge", x.high > p.VOVP, p.tOVPD, cooled, 12 * MS),
        ("overdischarge", empty, p.tUVPD, charged, 8 * MS),
        ("overcurrent1", both_on and load, p.tOCDD, unloaded, 8 * MS),
        ("short_circuit", both_on and x.vm > p.VSCC and "short_timed" in on, 0, unloaded, 8 * MS),
        ("charge_overcurrent", both_on and x.vm < p.VOCC, p.tOCCD, no_charger, 8 * MS),
    ):
        rules[name] = Rule(enter, delay, {0: leave and f"{name}_recovered" in on})
        rules[f"{name}_recovered"] = follows(name in on, recovery)
    co_off = on & {"overcharge", "charge_overcurrent", "zero_volt"}
    return rules, co_off, on & {"overdischarge", "power_up", *LEVELS}


FAMILIES = {"IP3255": ip3255, "S-8255B": s8255b, "IP3281": ip3281, "IP3232": ip3232}
FAMILIES |= {"DW01A": dw01a, "S-8254A": s8254a, "BQ2970": bq2970}


class ReferenceChip:
    """At the typical corner. `history` lists (µs, co, do, states) at each change."""

    def __init__(self, part, rsense=0, rfet=None):
        self.rsense, self.rfet = rsense, rfet
        self.rules = FAMILIES[part.family.name]
        self.p = SimpleNamespace(options=part.options)
        for name, spec in part.family.specs.items():
            value = part.typical[name]
            setattr(self.p, spec.symbol, None if value is None else round(value * S))
        self.on, self.due = set(), {}
        self.history = [(0, 1, 1, frozenset())]
        self.row = None

    def apply(self, t_us, row):
        """`row` has the columns of a plain trace, with `ntc_ohm` and a current or sense."""
        while self.due and min(self.due.values()) < t_us:
            self._instant(min(self.due.values()))
        self.row = row
        self._instant(t_us)

    def _instant(self, t_us):
        self._flip({name for (name, _), due in self.due.items() if due == t_us})
        while True:
            rules, co_off, do_off = self._judge()
            running = {
                (name, delay)
                for name, rule in rules.items()
                for delay, met in (
                    rule.leave if name in self.on else {rule.delay: rule.enter}
                ).items()
                if met
            }
            if not (at_once := {name for name, delay in running if delay == 0}):
                break
            self._flip(at_once)
        self.due = {timer: self.due.get(timer, t_us + timer[1]) for timer in running}
        now = int(not co_off), int(not do_off), frozenset(self.on - HELPERS)
        if now != self.history[-1][1:]:
            self.history.append((t_us, *now))

    def _flip(self, names):
        if "overdischarge" in names - self.on and self.p.options.get("load_lock"):
            self.on.add("load_lock")
        self.on ^= names
        self.due = {timer: due for timer, due in self.due.items() if timer[0] not in names}

    def _judge(self):
        row = self.row
        cells = [round(volts * S) for volts in row["cells_v"]]
        x = SimpleNamespace(high=max(cells), low=min(cells), vdd=sum(cells), vm=0, vmd=0, chi=0)
        drawn_ua = -round(row.get("current_a", 0) * S)
        sense = round(row["sense_v"] * S if "sense_v" in row else drawn_ua * self.rsense)
        vars(x).update(row, sense=sense, ntc=round(row["ntc_ohm"] * 100))
        _, co_off, do_off = self.rules(self.p, x, self.on, True)
        if "vm_v" in row:
            x.vm, x.vmd, x.chi = (round(row[f"{pin}_v"] * S) for pin in ("vm", "vmd", "chi"))
        else:
            self._work_out_vm(x, drawn_ua, co_off, do_off)
        return self.rules(self.p, x, self.on, not do_off)

    def _work_out_vm(self, x, drawn_ua, co_off, do_off):
        """The table under "When VM is not given" in docs/families/README.md."""
        high_side = self.rules is s8254a
        flow, band = (x.sense, 100) if "sense_v" in self.row else (drawn_ua, 10_000)
        drop = round(drawn_ua * (self.rfet or 0)) + (0 if high_side else x.sense)
        if self.row.get("charger", flow < -band):
            level = -800_000 if self.rules in (dw01a, bq2970) else -100_000
            if self.rules is bq2970 and not (co_off or do_off):
                level = -1000
            if self.rfet is not None:
                level = min(drop, level if co_off or do_off else -1)
            x.vm = x.vmd = x.chi = level
        elif self.row.get("load", flow > band):
            x.vm = x.vmd = x.chi = x.vdd if do_off else drop + 700_000 * bool(co_off)
        elif "overdischarge" in self.on and "load_lock" not in self.on:
            x.vm = x.chi = x.vdd
        elif "charge_overcurrent" in self.on and self.rules is not bq2970:
            x.vm = x.chi = 500_000
        if high_side:
            x.vm = x.vdd - x.vm
