"""Measured traffic, as Grafana or a spreadsheet saves it: a time in the first column, and a column for each service."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from vnfpp.errors import Faults, InputError, many, suggest
from vnfpp.io.delimited import Row
from vnfpp.io.tables.table import HEADER_WITHIN, Table, read_table
from vnfpp.io.tables.times import read_minutes
from vnfpp.problem.demand import DAY, Demand
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.garbage import without_collecting
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import BITS, RATE, read_quantity, split_unit, unit_of

_GAPS = {"", "-", "nan", "null", "n/a", "#n/a", "no data", "undefined"}
_LABEL = re.compile(r'\w+="([^"]*)"')  # as in Prometheus' name of a series
_LEAST_SHARE = 1e-6  # of a service's stated rate, which stands for no traffic: the model knows no rate of 0


@without_collecting()
def load_demand(path: str | Path, services: Services) -> Demand:
    """Read a day of rates from a CSV file or a sheet. Several days become one, by the highest rate at each time.

    A service that has no column keeps its own rate.
    """
    table = read_table(path, lambda rows: len(rows[0].cells) > 1)
    start = next((k for k, row in enumerate(table.rows[:HEADER_WITHIN]) if len(row.cells) > 1), len(table.rows))
    header, *body = table.rows[start:] or [Row(0, [])]
    if not body:
        raise InputError(f"{table.source}: it needs a header, and rows with a time and then a rate for each service.")
    columns = _columns(header, services, table.source)
    if long := [row.line for row in body if len(row.cells) > len(header.cells)]:
        raise InputError(
            f"{table.source}: line {long[0]}: there are more cells than columns. Quote a value that was split."
        )
    minutes = read_minutes(body, table.source)
    order, stated = np.argsort(minutes, kind="stable"), services.chains.services["rate"]
    cells = list(zip(*(row.cells + [""] * (len(header.cells) - len(row.cells)) for row in body), strict=True))
    rates, gaps = np.tile(stated, (len(body), 1)), 0
    with Faults() as faults:
        for k, (service, unit) in columns.items():
            with faults.noted():
                column = _Column(
                    table._replace(rows=body), k, header.cells[k], unit, services.requirements.packet_size[service]
                )
                measured = column.rates(cells[k])[order]
                gaps += int(np.isnan(measured).sum())
                rates[:, service] = _with_gaps_filled(measured).clip(min=_LEAST_SHARE * stated[service])
    if gaps:
        log.warning(
            "%s: %s in the measurements: each takes the higher of its neighbours", table.source, many(gaps, "gap")
        )
    return _folded(minutes[order], rates)


def _columns(header: Row, services: Services, source: str) -> dict[int, tuple[int, str]]:
    """Each one's service and unit."""
    numbers = {name.casefold(): s for s, name in enumerate(services.names)} | {
        name: s for s, name in enumerate(services.names)
    }
    found: dict[int, tuple[int, str]] = {}
    with Faults() as faults:
        for k, title in list(enumerate(header.cells))[1:]:
            name, unit = (title, "") if title in numbers else split_unit(title)
            name = next((own for own in _LABEL.findall(name) if own in numbers), name.strip())
            if (service := numbers.get(name, numbers.get(name.casefold()))) is None:
                faults.add(
                    f"{source}: line {header.line}: there is no service {name!r}. {suggest(name, services.names)}"
                )
            elif any(service == other for other, _ in found.values()):
                faults.add(f"{source}: line {header.line}: two columns give the rate of {name!r}. Remove one.")
            else:
                found[k] = service, unit
    return found


class _Column:
    def __init__(self, table: Table, number: int, title: str, unit: str, packet_size: float) -> None:
        self._table, self._number, self._title, self._unit, self._packet_size = table, number, title, unit, packet_size

    def rates(self, cells: tuple[str, ...]) -> Floats:
        """NaN in a gap."""
        rates = None
        if self._table.delimiter != ";":  # beside which a point may group digits
            with suppress(ValueError):
                rates = self._all_at_once(cells)
        if rates is None or (rates < 0).any() or np.isinf(rates).any():
            rates = self._one_by_one(cells)
        if np.isnan(rates).all():
            raise InputError(f"{self._table.source}: the column {self._title!r} is empty. Fill it in, or remove it.")
        return rates

    def _all_at_once(self, cells: tuple[str, ...]) -> Floats:
        """For plain numbers with few units. Raises ValueError."""
        numbers, _, units = zip(*(cell.partition(" ") for cell in cells), strict=True)
        if any(unit[:1].isdigit() for unit in set(units)):
            raise ValueError("spaces group its digits")
        factors = {unit: self._in_packets(make_cell(f"1 {unit}".strip(), unit=self._unit)) for unit in set(units)}
        return np.array([number or "nan" for number in numbers], float) * [factors[unit] for unit in units]

    def _one_by_one(self, cells: tuple[str, ...]) -> Floats:
        rates, marks = np.full(len(cells), np.nan), self._table.marks(0, [self._number])
        for k, (cell, row) in enumerate(zip(cells, self._table.rows, strict=True)):
            try:
                rates[k] = np.nan if cell.lower() in _GAPS else self._in_packets(marks.cell(cell, "", self._unit))
            except ValueError as error:
                raise InputError(f"{self._table.source}: line {row.line}, {self._title}: {error}") from None
        return rates

    def _in_packets(self, cell: str) -> float:
        if (rate := read_quantity(cell, RATE)) < 0:
            raise ValueError(f"{cell} is below 0. Mend it, or leave it empty.")
        if unit_of(rate) == BITS and not self._packet_size:
            raise ValueError("a rate in bits needs the service's packet_size. Add that, or give the rate in pps.")
        return rate / (8 * self._packet_size) if unit_of(rate) == BITS else float(rate)


def _with_gaps_filled(rates: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(rates))
    after = np.searchsorted(known, np.arange(len(rates)))
    neighbours = np.maximum(rates[known[after - 1]], rates[known[after % len(known)]])  # the day repeats
    return np.where(np.isnan(rates), neighbours, rates)


def _folded(minutes: Ints, rates: Floats) -> Demand:
    """`minutes` ascend. Each row counts at every time of the day until the next row, and the last only at its own.

    So does one after which a whole day has no row, as that is where one export ends and another begins.
    """
    starts, slot = np.unique(minutes % DAY, return_inverse=True)
    highest = np.zeros((len(starts), rates.shape[1]))
    for row, lasts in enumerate(np.diff(minutes, append=minutes[-1]).tolist()):
        covered = (starts - starts[slot[row]]) % DAY < (lasts if 0 < lasts <= DAY else 1)
        highest[covered] = np.maximum(highest[covered], rates[row])
    return Demand(starts, highest)
