"""The name and meaning of every published figure."""

LEVELS = ("trade", "netting_set", "counterparty", "funding_set", "book")

#: Figures that a trade has a share of. Each adds up from trades to netting sets, counterparties and the book,
#: except that the book's fca, fba, fva and dva2 add over funding sets.
ALLOCATED = {
    "npv": "Risk-free value",
    "profit": "Today's value of the sales margin",
    "cva": "Expected loss from the counterparty's default",
    "cva_independent": "cva without wrong-way risk",
    "dva": "Expected gain from the bank's default",
    "cva_cross_asset": "Expected loss from a joint default",
    "cva_cross_liability": "Expected gain from a joint default",
    "cva_cross": "cva_cross_asset + cva_cross_liability",
    "bcva": "cva + dva + cva_cross",
    "fca": "Cost of funding the uncollateralised value",
    "fba": "Benefit of funding the uncollateralised value",
    "fva": "fca + fba",
    "cra": "Interest on cash collateral above the risk-free rate",
    "lva": "Liquidity part of the bank's spread, on negative exposure",
    "dva2": "Gain to the bank's creditors that offsets fva",
    "mva": "Cost of funding the initial margin posted",
    "collca": "Cost of the funding set's collateral need",
    "collba": "Benefit of the funding set's collateral need",
    "collva": "collca + collba",
    "hca": "Cost of the funding set's hedge need",
    "hba": "Benefit of the funding set's hedge need",
    "hva": "hca + hba",
    "fca_share": "Share of the funding set's fca",
    "fba_share": "Share of the funding set's fba",
    "kva_default": "Cost of default-risk capital",
    "kva_cva": "Cost of CVA-risk capital",
    "kva_funding": "Cost of capital held against the funding need's tail",
    "kva": "kva_default + kva_cva + kva_funding",
    "tva": "bcva + fca",
    "xva": "Everything that value_to_me charges",
    "value_to_me": "npv + xva",
    "economic_value": "npv + bcva + cra + fva + dva2",
    "accounting_cva": "cva under the accounting allocation method",
    "accounting_dva": "dva under the accounting allocation method and funding policy",
    "accounting_cva_cross": "cva_cross under the accounting allocation method and funding policy",
    "accounting_funding": "Funding at the blended market curve, under the accounting policy",
    "fair_value": "npv + accounting_cva + accounting_dva + accounting_cva_cross + cra + accounting_funding",
}

#: Figures of netting sets and above.
AGGREGATE = {
    "current_exposure": "Positive exposure today",
    "max_pfe": "Largest pfe",
    "eepe": "Time average of eee over the first year",
    "collateral": "Collateral held today, negative if posted",
    "initial_margin_posted": "Initial margin posted today",
    "initial_margin_received": "Initial margin received today",
    "ead": "SA-CCR exposure at default today",
    "capital_default": "Default-risk capital today",
    "capital_cva": "CVA-risk capital today",
    "capital": "capital_default + capital_cva",
    "collca_alone": "collca with each netting set funded alone",
    "collba_alone": "collba with each netting set funded alone",
    "collva_reusable": "collva if all collateral received could be reused",
    "risky_value": "Recursive value under both parties' credit",
    "funded_value": "Recursive value under both parties' bond spreads",
    "recursive_credit": "risky_value - npv",
    "recursive_funding": "funded_value - risky_value",
    "bid_value": "Recursive value at the required returns",
    "offer_value": "Minus the bid of the opposite position",
}

RESULTS = ALLOCATED | AGGREGATE

#: The book's amounts in a study of CVA capital. All are positive.
CVA_CAPITAL = {
    "sa_cva": "SA-CVA",
    "ba_cva_carved_out": "BA-CVA of the netting sets that are carved out of it",
    "sa_cva_with_carve_out": "Those two together",
    "ba_cva": "BA-CVA of the whole book, with its hedges",
    "ba_cva_reduced": "BA-CVA of the whole book, without hedges",
    "regulatory_cva": "One-sided CVA of the netting sets in SA-CVA",
}

#: Profiles of netting sets and counterparties.
EXPOSURE_PROFILES = {
    "discounted_epe": "Expected discounted positive exposure",
    "discounted_ene": "Expected discounted negative exposure",
    "epe": "discounted_epe over today's discount factor",
    "ene": "discounted_ene over today's discount factor",
    "pfe": "Quantile of positive exposure",
    "eee": "Running maximum of epe",
    "discounted_collateral": "Expected discounted collateral held",
}

PUBLISHED_NEEDS = ("collateral", "hedge", "funding")

#: Profiles of funding sets.
NEED_PROFILES = {
    f"{need}_need_{suffix}": f"{meaning} {need} need"
    for need in PUBLISHED_NEEDS
    for suffix, meaning in [("epe", "Expected positive"), ("ene", "Expected negative"), ("peak", "Quantile of the")]
}

PROFILES = EXPOSURE_PROFILES | NEED_PROFILES
