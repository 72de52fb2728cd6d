"""The highest and lowest of each input over a replay."""

from protemu.blocks.block import Block
from protemu.core.setup import Circuit

_BLANK_UV = 100_000


class Extremes:
    """`skips_blanks` passes over rows in which every cell reads 0 V, as when a BMS is silent."""

    def __init__(self, skips_blanks: bool) -> None:
        self._skips_blanks = skips_blanks
        self.has_only_blanks = False
        self.ranges: dict[str, tuple[int, int]] = {}  # of every row, blank or not
        # (input, whether highest) -> (level, time, cell)
        self.records: dict[tuple[str, bool], tuple[int, int, int | None]] = {}

    def see(self, block: Block) -> None:
        frame, ranges = block.frame, block.ranges
        for name, (low, high) in ranges.items():
            least, most = self.ranges.get(name, (low, high))
            self.ranges[name] = min(least, low), max(most, high)
        if self._skips_blanks and ranges["cell_max"][0] < _BLANK_UV:
            live = frame.filter(frame["cell_max"] >= _BLANK_UV)
            if live.height:
                frame, ranges = live, {n: (live[n].min(), live[n].max()) for n in block.levels}
            elif self.records:
                return
        if self.has_only_blanks:  # the records so far came from blank rows, for want of others
            self.records.clear()
        self.has_only_blanks = self._skips_blanks and ranges["cell_max"][1] < _BLANK_UV
        for name in block.levels:
            for highest in (False, True):
                level, record = ranges[name][highest], self.records.get((name, highest))
                if record is None or (level > record[0] if highest else level < record[0]):
                    row = frame.row((frame[name] == level).arg_max() or 0, named=True)
                    cells = [row[cell] for cell in block.cell_columns]
                    cell = cells.index(level) + 1 if name.startswith("cell") else None
                    self.records[name, highest] = level, row["t_us"], cell

    def level(self, column: str, highest: bool) -> int:
        return self.records[column, highest][0]

    def temperatures_c(self, circuit: Circuit) -> tuple[float, float]:
        coldest, hottest = (circuit.temperature_c(self.level("ntc", top)) for top in (True, False))
        return round(coldest, 1) + 0.0, round(hottest, 1) + 0.0
