import pytest
from lxml import etree

from tests.importers.ore.markup import fixed, listed, swap, tag, tags
from tests.importers.ore.reading import TARGET, read
from xva.importers.elements import Element
from xva.importers.ore import read_netting_set
from xva.importers.records import Refusal


def definition(active="true", name="<NettingSetId>SET</NettingSetId>", **terms):
    xml = tag("NettingSet", name, tags(ActiveCSAFlag=active, CSADetails=tags(CSACurrency="EUR", **terms)))
    return read_netting_set(Element(etree.fromstring(xml)), TARGET)


def filled(row):
    return {name: value for name, value in row.items() if value is not None}


def test_every_term_of_an_annex():
    read = definition(
        Bilateral="Bilateral",
        Index="EUR-ESTER",
        ThresholdPay=1,
        ThresholdReceive=2,
        MinimumTransferAmountPay=3,
        MinimumTransferAmountReceive=4,
        IndependentAmount=tags(IndependentAmountHeld=-5, IndependentAmountType="FIXED"),
        MarginingFrequency=tags(CallFrequency="1W", PostFrequency="7D"),
        MarginPeriodOfRisk="1M",
        CollateralCompoundingSpreadReceive=0.001,
        CollateralCompoundingSpreadPay=0.001,
        EligibleCollaterals=tag("Currencies", listed("Currency", "EUR")),
        ApplyInitialMargin="Y",
        InitialMarginType="Bilateral",
        CalculateIMAmount="true",
    )
    assert (read.netting_set, read.counterparty, read.warnings) == ("SET", "", [])
    assert read.row == (
        dict(csa="two_way", csa_currency="EUR", threshold_pay=1, threshold_receive=2, mta_pay=3, mta_receive=4)
        | dict(independent_amount=-5, call_days=7, mpor_days=30, collateral_spread=0.001, initial_margin="model")
        | dict(collateral_index="EUR-ESTR")
    )


def test_an_annex_counts_unless_its_flag_is_false():
    assert definition("false", ThresholdPay=1, Novelty=1).row == {"csa": "none"}
    assert filled(definition(None).row) == dict(csa="two_way", csa_currency="EUR", mpor_days=14)


@pytest.mark.parametrize(
    ("direction", "terms"),
    [
        ("CallOnly", dict(csa="they_post", threshold_receive=2, collateral_spread=0.002)),
        ("PostOnly", dict(csa="we_post", threshold_pay=1, collateral_spread=0.001)),
    ],
)
def test_a_one_way_annex_takes_its_own_ways_terms(direction, terms):
    spreads = dict(CollateralCompoundingSpreadPay=0.001, CollateralCompoundingSpreadReceive=0.002)
    read = definition(Bilateral=direction, ThresholdPay=1, ThresholdReceive=2, **spreads)
    assert filled(read.row) == terms | dict(csa_currency="EUR", mpor_days=14)


def test_details_tell_sets_apart_in_trades_and_definitions_alike():
    details = tag("NettingSetDetails", tags(NettingSetId="SET", AgreementType="ISDA", LegalEntityId="LE1"))
    trade = read(swap(fixed(), envelope=tags(CounterParty="ACME") + details))
    assert definition(name=details).netting_set == trade.netting_set == "SET (ISDA, LE1)"


def test_other_collateral_than_overnight_cash_is_warned_of():
    read = definition(Index="EUR-EURIBOR-3M", EligibleCollaterals=tag("Currencies", listed("Currency", "EUR", "USD")))
    assert ["EUR-EURIBOR-3M" in read.warnings[0], "other eligible currencies" in read.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("element", "terms"),
    [
        ("CSADetails", dict(CollateralCompoundingSpreadPay=0.001)),
        ("MarginingFrequency", dict(MarginingFrequency=tags(CallFrequency="1W", PostFrequency="1D"))),
        ("IndependentAmountType", dict(IndependentAmount=tags(IndependentAmountType="FLOATING"))),
        ("InitialMarginType", dict(ApplyInitialMargin="true", InitialMarginType="CallOnly")),
        ("MarginPeriodOfRisk", dict(MarginPeriodOfRisk="soon")),
        ("Haircut", dict(Haircut=0.02)),
    ],
)
def test_refusals(element, terms):
    with pytest.raises(Refusal) as raised:
        definition(**terms)
    assert raised.value.element.endswith(element)
