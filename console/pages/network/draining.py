"""The page that takes traffic off links and switches, and gives it back."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from console.access.models import Role
from console.access.roles import requires
from console.network.overview import network_overview
from console.pages.updates.forms import LevelField
from console.refusals import RefusedError
from console.updates.draining import request_drain
from console.updates.submitting import Choices
from updater.formats.errors import BadValueError, InputError


class DrainForm(forms.Form):
    """Targets are separated by spaces or commas."""

    targets = forms.CharField(max_length=2000, widget=forms.TextInput({"list": "targets"}))
    undrain = forms.BooleanField(required=False)
    consistency = LevelField()
    note = forms.CharField(required=False, max_length=2000)


@requires(Role.OPERATOR)
@never_cache
def drain(request: HttpRequest) -> HttpResponse:
    """A drain or an undrain is an ordinary update, so this leads to its preview."""
    form = DrainForm(request.POST or None, initial=request.GET.dict())
    if form.is_valid():
        data = form.cleaned_data
        targets, choices = data["targets"].replace(",", " ").split(), Choices(data["consistency"])
        try:
            if not targets:
                raise BadValueError("name a switch, or a link as SWITCH:PORT")
            author = request.user.get_username()
            return redirect(request_drain(targets, author, choices, data["note"], data["undrain"]))
        except (BadValueError, InputError, RefusedError) as error:
            form.add_error("targets", str(error))
    network = network_overview()
    context = {
        "form": form,
        "undrain": bool(form["undrain"].value()),
        "topology": network.topology,
        "drains": network.drains,
    }
    return render(request, "network/drain.html", context, status=400 if form.errors else 200)
