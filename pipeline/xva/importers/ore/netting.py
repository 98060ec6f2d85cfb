"""Netting set definitions, and their credit support annexes."""

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.indices import RateIndex, index_row
from xva.importers.records import ImportedNettingSet, Row, Target

_DIRECTIONS = {"Bilateral": "two_way", "CallOnly": "they_post", "PostOnly": "we_post"}
#: Besides its id, these tell one netting set from another.
_DETAILS = ("AgreementType", "CallType", "InitialMarginType", "LegalEntityId")


def netting_set_name(parent: Element) -> str:
    """Return the netting set that an envelope or a definition names, or "" if it names none."""
    if (details := parent.filled("NettingSetDetails")) is None:
        return "" if (name := parent.child("NettingSetId")) is None else name.text
    parent.ignore("NettingSetId")
    further = [element.text for name in _DETAILS if (element := details.filled(name)) is not None]
    return values.text(details, "NettingSetId") + (f" ({', '.join(further)})" if further else "")


def read_netting_set(definition: Element, target: Target) -> ImportedNettingSet:
    """Read a `NettingSet` of ORE's `NettingSetDefinitions`. Raises Refusal."""
    name = netting_set_name(definition) or values.text(definition, "NettingSetId")
    counterparty = definition.child("Counterparty")
    row: Row = {"csa": "none"}
    warnings: list[str] = []
    if values.flag(definition, "ActiveCSAFlag", default=definition.has("CSADetails")):
        row = _csa(definition.required("CSADetails"), target, warnings)
    else:
        definition.ignore("CSADetails")
    if definition.filled("RiskWeight") is not None:
        warnings.append("RiskWeight is passed over: the risk weight is that of the counterparty's row in entities")
    definition.check_all_read()
    return ImportedNettingSet(name, "" if counterparty is None else counterparty.text, row, warnings)


def _csa(csa: Element, target: Target, warnings: list[str]) -> Row:
    """Return the columns of `netting_sets` for a `CSADetails`, and add to `warnings`."""
    direction = "two_way" if (given := csa.filled("Bilateral")) is None else given.choice(_DIRECTIONS)
    currency = values.currency(csa.required("CSACurrency"))
    row: Row = {"csa": direction, "csa_currency": currency, "mpor_days": _days(csa, "MarginPeriodOfRisk", 14)}
    # Under a one-way annex ORE takes no notice of the other way's terms.
    sides = {"two_way": ("Receive", "Pay"), "they_post": ("Receive",), "we_post": ("Pay",)}[direction]
    for side in ("Receive", "Pay"):
        for column, name in (("threshold", "Threshold"), ("mta", "MinimumTransferAmount")):
            if (amount := _number(csa, name + side)) and (side in sides or column == "mta"):
                row[f"{column}_{side.lower()}"] = amount

    spreads = {side: _number(csa, f"CollateralCompoundingSpread{side}") for side in ("Receive", "Pay")}
    if len({spreads[side] for side in sides}) > 1:
        raise csa.refusal("has different compounding spreads to receive and to pay, and a netting set has one")
    row["collateral_spread"] = spreads[sides[0]] or None

    if (frequency := csa.filled("MarginingFrequency")) is not None:
        days = {"Receive": _days(frequency, "CallFrequency", 1), "Pay": _days(frequency, "PostFrequency", 1)}
        if len({days[side] for side in sides}) > 1:
            raise frequency.refusal("has different frequencies to call and to post, and a netting set has one")
        row["call_days"] = days[sides[0]]

    if (independent := csa.filled("IndependentAmount")) is not None:
        if (kind := independent.filled("IndependentAmountType")) is not None:
            kind.choice({"FIXED": None})
        row["independent_amount"] = _number(independent, "IndependentAmountHeld") or None

    row["collateral_index"] = _collateral_index(csa, currency, target, warnings)
    _check_eligible(csa, currency, warnings)
    csa.ignore("CalculateVMAmount", "CalculateIMAmount", "NonExemptIMRegulations")
    if values.flag(csa, "ApplyInitialMargin"):
        if (kind := csa.filled("InitialMarginType")) is not None and kind.choice(_DIRECTIONS) != "two_way":
            raise kind.refusal("initial margin that only one party posts is not supported")
        row["initial_margin"] = "model"
    elif csa.filled("ApplyInitialMargin") is not None:
        row["initial_margin"] = "none"
    csa.ignore("InitialMarginType")
    return row


def _collateral_index(csa: Element, currency: str, target: Target, warnings: list[str]) -> str | None:
    """Return the index that cash collateral earns, or warn if it is one with which the book might not run."""
    if csa.filled("Index") is None:
        return None
    index = RateIndex(csa, "Index", target.conventions)
    known = target.conventions.indices.get(index.name)
    if index.tenor is not None:
        why = "is not an overnight index"
    elif known is None and index_row(index.name) is None:
        why = "is not in market/indices"
    elif (known.currency if known else index.name[:3]) != currency:
        why = f"is not an index of the CSA's currency, {currency}"
    else:
        return index.name
    warnings.append(
        f"Its Index is passed over, since {index.name} {why}. "
        "Collateral earns the risk-free rate, unless the set has a collateral_index"
    )
    return None


def _check_eligible(csa: Element, currency: str, warnings: list[str]) -> None:
    """Warn of any collateral but cash in the CSA's currency."""
    eligible = csa.filled("EligibleCollaterals")
    currencies = None if eligible is None else eligible.child("Currencies")
    if currencies is not None and {values.currency(each) for each in currencies.children("Currency")} - {currency}:
        warnings.append(f"Collateral is cash in {currency} here: the other eligible currencies are passed over")


def _number(parent: Element, name: str) -> float:
    return 0.0 if (element := parent.filled(name)) is None else element.number()


def _days(parent: Element, name: str, default: int) -> int:
    """Return a child's period in calendar days."""
    if (element := parent.filled(name)) is None:
        return default
    period = values.period(element)
    return period.days + round(period.months * 365 / 12)
