"""Pages of a list in the API."""

from ninja import Field
from ninja.pagination import LimitOffsetPagination

_MAX_ROWS = 2**31


class Paging(LimitOffsetPagination):
    """It refuses numbers that are too large for a database."""

    class Input(LimitOffsetPagination.Input):
        limit: int = Field(100, ge=1, le=_MAX_ROWS)
        offset: int = Field(0, ge=0, le=_MAX_ROWS)
