"""The page on which a configuration is uploaded, pasted or edited."""

from collections.abc import Mapping
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from console.demo.examples import demo_examples
from console.pages.updates.forms import UploadForm
from console.updates import actions
from console.updates.models import Update
from updater.formats.errors import InputError
from updater.formats.importers.sources import Source

_PROBLEMS_SHOWN = 200
LONGEST_EDITABLE = 4 * 2**20


def upload_page(
    request: HttpRequest,
    initial: Mapping[str, Any] | None = None,
    form: UploadForm | None = None,
    **context: Any,
) -> HttpResponse:
    current = Update.objects.current()
    context |= {
        "form": form or UploadForm(initial=dict(initial or {})),
        "examples": demo_examples(),
        "topology": current and current.configuration.without_rules().topology,
    }
    return render(request, "updates/new.html", context, status=400 if form else 200)


def take_upload(request: HttpRequest) -> HttpResponse:
    """On to the new update, or back to the form with each problem at its line."""
    form = UploadForm(request.POST, request.FILES)
    if not form.is_valid():
        return upload_page(request, form=form)
    data, sources = form.cleaned_data, list[Source]()
    try:
        sources = form.sources()
        update = actions.upload(
            sources,
            actions.name_for(sources),
            request.user.get_username(),
            *(data["consistency"], data["technique"], data["mechanism"]),
            flows=form.flow_choices(),
            properties=form.added_properties(),
            note=data["note"],
        )
    except InputError as error:
        lines = {each.name: dict(enumerate(each.text.split("\n"), 1)) for each in sources}
        problems = [
            (problem, lines.get(problem.file, {}).get(problem.line or 0, "").strip())
            for problem in error.problems[:_PROBLEMS_SHOWN]
        ]
        only = sources[0] if len(sources) == 1 else None
        is_editable = (
            only is not None and "\0" not in only.text and len(only.text) < LONGEST_EDITABLE
        )
        if only and is_editable:
            form = UploadForm({**request.POST.dict(), "text": only.text, "name": only.name})
        found = {
            "problems": problems,
            "problem_count": len(error.problems),
            "is_editable": is_editable,
        }
        return upload_page(request, None, form, **found)
    return redirect(update)
