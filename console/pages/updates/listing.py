"""The list of all updates."""

from django import forms
from django.core.paginator import Paginator
from django.db.models import Exists, OuterRef, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache

from console.updates.models import Difference, Intent, State, Update
from console.updates.models.updates import UpdateQuerySet

_KINDS = {
    "": "Any",
    Intent.REPLACE: "Replacement",
    Intent.PATCH: "Patch",
    Intent.RESTORE: "Rollback or repair",
    Intent.DRAIN: "Drain",
    Intent.UNDRAIN: "Undrain",
}


class FilterForm(forms.Form):
    """Each field that is filled in narrows the list."""

    q = forms.CharField(label="Name, reason or person", required=False, max_length=200)
    state = forms.ChoiceField(choices=[("", "Any"), *State.choices], required=False)
    kind = forms.ChoiceField(choices=_KINDS, required=False)
    switch = forms.CharField(label="Changes the switch", required=False, max_length=64)
    since = forms.DateField(required=False, widget=forms.DateInput({"type": "date"}))

    def narrow(self, updates: UpdateQuerySet) -> UpdateQuerySet:
        """Those that fit. None fit a filter that cannot be read."""
        if not self.is_valid():
            return updates.none()
        data = self.cleaned_data
        for word in data["q"].split():
            texts = ("configuration__name", "note", "author", "decided_by")
            fits = Q(*((f"{name}__icontains", word) for name in texts), _connector=Q.OR)
            updates = updates.filter(fits)
        if data["switch"]:
            lines = Difference.objects.filter(plan_id=OuterRef("pk"), switch=data["switch"])
            updates = updates.filter(Exists(lines))
        exact = {
            "state": "state",
            "kind": "configuration__intent",
            "since": "created_at__date__gte",
        }
        return updates.filter(**{column: data[x] for x, column in exact.items() if data[x]})


@never_cache
def updates(request: HttpRequest) -> HttpResponse:
    """The latest first."""
    form = FilterForm(request.GET)
    found = form.narrow(Update.objects.brief().order_by("-pk"))
    page = Paginator(found, 50).get_page(request.GET.get("page"))
    return render(request, "updates/list.html", {"form": form, "page": page})
