"""`cost`: what must be paid for a server if it hosts anything. One that is owned already has none."""

import re

import numpy as np

from vnfpp.errors import Faults, InputError
from vnfpp.network.attributes.values import COST, place_of_value
from vnfpp.network.graph import Network
from vnfpp.planning.purchases.bill import Costs
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import NUMBER, read_quantity

MAX_COST = 1e15
_CODES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}
_CURRENCY = f"[{''.join(_CODES)}]|[A-Z]{{3}}"
_WITH_CURRENCY = re.compile(rf"({_CURRENCY})?\s*([^A-Z]*?\d)\s*({_CURRENCY})?")


def has_costs(network: Network) -> bool:
    """Whether any server's is a number above 0. A column of words is a label like any other."""
    return any(re.search("[1-9]", text or "") for text in network.attributes.get(COST, ())[: network.servers])


def costs_for(network: Network, minimised: bool) -> Costs:
    """Unless it is minimised, an attribute of this name that cannot be read is a label like any other."""
    stated = network.attributes.get(COST, ())
    try:
        costs = read_costs(network)
    except InputError as error:
        if minimised:
            raise
        if any(letter.isdigit() for text in stated for letter in text or ""):
            log.warning("all costs are ignored, so no purchase is reported: %s", error.faults[0])
        return Costs(np.zeros(network.servers), "")
    if minimised and not costs.of_server.any():
        cure = "To read another attribute, pass --attribute cost=NAME"
        log.warning("%s: no server has a %s, so all count as owned. %s", network.name, COST, cure)
    if minimised and any(stated[network.servers :]):
        log.warning("%s: the %s of switches is ignored. Only servers are bought", network.name, COST)
    if network.standby is not None and network.standby[: network.servers] @ costs.of_server:
        log.warning("%s: servers that have a %s and are always_on draw power even if not bought", network.name, COST)
    return costs


def read_costs(network: Network) -> Costs:
    """Any currency will do, as long as it is the only one."""
    costs, currencies = np.zeros(network.servers), dict[str, str]()
    with Faults() as faults:
        for server, text in enumerate(network.attributes.get(COST, ())[: network.servers]):
            if text:
                place = place_of_value(network, COST, server, text)
                try:
                    costs[server], currency = _read_cost(text)
                    currencies.setdefault(currency, place)
                except ValueError as error:
                    faults.add(f"{place}: {error}")
        currencies.pop("", None)
        if len(codes := {_code(own): place for own, place in currencies.items()}) > 1:
            (first, there), (second, here), *_ = codes.items()
            faults.add(f"{here}: this is in {second}, and {there} is in {first}. Give all costs in one currency.")
    return Costs(costs, next(iter(currencies), ""))


def _read_cost(text: str) -> tuple[float, str]:
    found = _WITH_CURRENCY.fullmatch(text.strip())
    before, number, after = found.groups("") if found else ("", text, "")
    in_header = getattr(text, "unit", "")
    is_currency = bool(re.fullmatch(_CURRENCY, in_header.upper()))
    currencies = [own for own in (before, after, in_header.upper() * is_currency) if own]
    if len({_code(own) for own in currencies}) > 1:
        raise ValueError(f"it is in both {currencies[0]} and {currencies[-1]}. Give all costs in one currency.")
    if currencies and re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):  # no price has three decimals
        number = number.replace(",", "")
    cell = make_cell(number, unit="" if is_currency else in_header)
    cell.ambiguous = getattr(text, "ambiguous", False) or bool(currencies)
    cost = read_quantity(cell, NUMBER._replace(name="cost", examples="a number, with or without a currency"))
    if not 0 <= cost <= MAX_COST:
        raise ValueError(f"{cost:g} is not valid. Give a cost from 0 to {MAX_COST:g}.")
    return cost, next(iter(currencies), "")


def _code(currency: str) -> str:
    return _CODES.get(currency, currency)
