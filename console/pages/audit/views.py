"""The audit trail's page and its export."""

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from console.audit.trail import search
from console.spreadsheet import csv_response

COLUMNS = ("at", "who", "action", "subject", "why", "details", "digest")


def trail(request: HttpRequest) -> HttpResponse:
    """The events that fit the search."""
    text = request.GET.get("q", "")
    page = Paginator(search(text), 50).get_page(request.GET.get("page"))
    return render(request, "audit/trail.html", {"page": page, "q": text})


def export(request: HttpRequest) -> HttpResponse:
    """The same events as CSV."""
    return csv_response(
        "audit.csv", COLUMNS, search(request.GET.get("q", "")).values_list(*COLUMNS)
    )
