"""ORE's `CMSLegData`: how a leg reads a swap rate."""

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.floating import read_lists
from xva.importers.ore.indices import swap_rate_in_book
from xva.importers.ore.schedules import LegSchedule
from xva.importers.ore.steps import PeriodValues, is_bounded
from xva.importers.records import Row


def read_cms(
    data: Element, schedule: LegSchedule, booking: Booking, terms: Row, steps: dict[str, PeriodValues]
) -> bool:
    """Add the leg's columns to `terms` and `steps`, and say whether it is a naked option."""
    ore_name, conventions = values.text(data, "Index"), booking.target.conventions
    if (name := swap_rate_in_book(ore_name, conventions)) is None:
        raise data.required("Index").refusal(f"{ore_name!r} is not the name of a swap rate")
    terms["index"], known = name, conventions.indices.get(name)
    read_lists(data, schedule, booking, steps)
    if (lag := values.lag(data, "FixingDays")) is not None and (known is None or lag != known.fixing_lag):
        terms["fixing_lag"] = lag
    if values.flag(data, "IsInArrears"):
        terms["in_arrears"] = True
    return values.flag(data, "NakedOption") and is_bounded(steps)
