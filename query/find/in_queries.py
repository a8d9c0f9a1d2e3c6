"""What the function `find()` of the query languages calls from SQL."""

from __future__ import annotations

from ..engine.session import Session
from ..engine.udfs import udf
from ..model import arguments


@udf("VARCHAR", result="BIGINT[]", with_session=True)
def found_records(session: Session, text: str) -> list[int]:
    """The `begin` of each hit that is a record, the best first."""
    from .ranking import Ranking, Search

    ranking = Ranking(session, Search(arguments.text("search", text), corrects=False))
    places = ranking.places(arguments.Window(None, 0))
    begins: list[int] = ranking.collection.begin[
        places[ranking.collection.is_record[places]]
    ].tolist()
    return begins
