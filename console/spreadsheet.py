"""Rows as a CSV download."""

import csv
from collections.abc import Iterable, Sequence

from django.http import HttpResponse

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def _as_text(cell: object) -> object:
    is_risky = isinstance(cell, str) and (cell.lstrip(" ").startswith(_STARTS_A_FORMULA))
    return f"'{cell}" if is_risky else cell


def csv_response(name: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> HttpResponse:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    response = HttpResponse(content_type="text/csv; charset=utf-8", headers=disposition)
    writer = csv.writer(response)
    writer.writerow(head)
    writer.writerows(map(_as_text, row) for row in rows)
    return response
