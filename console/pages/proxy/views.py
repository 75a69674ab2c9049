"""The page of the barrier proxies."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache

from console.proxy.reporting import PROXIES
from console.runtime import bus


@never_cache
def proxies(request: HttpRequest) -> HttpResponse:
    """What each proxy last reported."""
    reporting = sorted(bus.present(PROXIES), key=lambda each: each["name"])
    return render(request, "proxy/page.html", {"proxies": reporting})
