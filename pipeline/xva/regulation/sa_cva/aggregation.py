"""From sensitivities to SA-CVA capital (Basel MAR50.42 to 50.46, and 50.51 to 50.53).

    WS_k = RW_k (s_k(CVA) - s_k(Hdg))
    K_b  = sqrt(sum_k sum_l rho_kl WS_k WS_l + R sum_k (RW_k s_k(Hdg))²)
    S_b  = sum_k WS_k, clipped to [-K_b, K_b]
    K    = m sqrt(sum_b K_b² + sum_b sum_(c != b) gamma_bc S_b S_c)

Capital is the plain sum of K over the delta and the vega of every risk class.
"""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from xva.regulation.sa_cva import risk_classes as rules

#: What names a risk factor. `measure` is delta or vega. The last four are empty outside the counterparty class, where
#: `factor` is a tenor, and `legal_group` is shared by related names and by the series of one index.
FACTOR_COLUMNS = ("risk_class", "measure", "bucket", "factor", "name", "legal_group", "sector", "credit_quality")
#: R, the hedging disallowance (MAR50.53).
_DISALLOWANCE = 0.01


@dataclass(frozen=True)
class SaCva:
    """SA-CVA capital, with each step of its aggregation as a table."""

    #: The sensitivities as given, with `risk_weight` and WS as `weighted`.
    factors: pd.DataFrame
    #: `risk_class`, `measure` and `bucket`, with K_b as `capital` and S_b as `clipped_sum`.
    buckets: pd.DataFrame
    #: `risk_class` and `measure`, with K as `capital`.
    classes: pd.DataFrame

    @property
    def capital(self) -> float:
        return float(self.classes["capital"].sum())


def sa_cva(sensitivities: pd.DataFrame, *, reporting_currency: str, multiplier: float = 1.0) -> SaCva:
    """Aggregate a table with one row for each factor: the `FACTOR_COLUMNS`, `s_cva` and `s_hedge`.

    Those two are changes divided by the shift (MAR50.47): of regulatory CVA, in which a loss is positive, and of the
    hedges' value. `multiplier` is m, which a supervisor may raise (MAR50.41).
    """
    terms = sensitivities[["risk_class", "measure", "bucket", "factor", "sector", "credit_quality"]].to_numpy().tolist()
    weights = np.array([rules.risk_weight(*row, reporting_currency=reporting_currency) for row in terms], float)
    weighted = weights * (sensitivities["s_cva"] - sensitivities["s_hedge"]) + 0.0
    factors, buckets, classes = sensitivities.assign(risk_weight=weights, weighted=weighted), [], []
    for (risk_class, measure), own in factors.groupby(["risk_class", "measure"], sort=False):
        by_bucket = {str(bucket): _bucket(rows) for bucket, rows in own.groupby("bucket", sort=False)}
        capitals, sums = np.array(list(by_bucket.values())).T
        gamma = rules.bucket_correlations(str(risk_class), list(by_bucket)) - np.eye(len(sums))
        classes.append((risk_class, measure, multiplier * np.sqrt(max(capitals @ capitals + sums @ gamma @ sums, 0.0))))
        buckets += [(risk_class, measure, bucket, *amounts) for bucket, amounts in by_bucket.items()]
    return SaCva(
        factors,
        pd.DataFrame(buckets, columns=["risk_class", "measure", "bucket", "capital", "clipped_sum"]),
        pd.DataFrame(classes, columns=["risk_class", "measure", "capital"]),
    )


def _bucket(factors: pd.DataFrame) -> tuple[float, float]:
    """Return K_b and S_b of one bucket's factors."""
    weighted, hedged = factors["weighted"].to_numpy(), (factors["risk_weight"] * factors["s_hedge"]).to_numpy()
    if factors["risk_class"].iloc[0] == "counterparty":
        square = _counterparty_square(factors)
    else:
        square = weighted @ rules.factor_correlations(factors["factor"].tolist()) @ weighted
    capital = float(np.sqrt(max(square, 0.0) + _DISALLOWANCE * hedged @ hedged))
    return capital, float(np.clip(weighted.sum(), -capital, capital))


def _counterparty_square(factors: pd.DataFrame) -> float:
    """Return the double sum of rho WS WS in a bucket of names (MAR50.65), without a matrix of thousands of them.

    Each of rho's three terms is a sum of constants, each of which applies to the pairs that agree in some column. Over
    the pairs that agree in several columns, the sum of WS WS is the sum of the squares of the totals by those columns.
    """
    unrelated = rules.OTHER_INDEX if factors["sector"].iloc[0] == rules.INDEX else rules.OTHER_NAME
    table = factors.assign(all=0, is_investment_grade=factors["credit_quality"] == "investment_grade")
    terms = (
        {"all": rules.OTHER_TENOR, "factor": 1 - rules.OTHER_TENOR},
        {"all": unrelated, "legal_group": rules.RELATED_NAME - unrelated, "name": 1 - rules.RELATED_NAME},
        {"all": rules.OTHER_QUALITY, "is_investment_grade": 1 - rules.OTHER_QUALITY},
    )
    square = 0.0
    for columns in product(*terms):
        totals = table.groupby(list(dict.fromkeys(columns)), sort=False)["weighted"].sum().to_numpy()
        square += prod(term[column] for term, column in zip(terms, columns, strict=True)) * float(totals @ totals)
    return square
