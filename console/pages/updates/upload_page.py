"""The page on which a configuration is uploaded, pasted or edited."""

from collections.abc import Mapping
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from console.access.models import Role
from console.access.roles import requires
from console.demo.examples import demo_examples
from console.pages.updates.forms import MECHANISM_CHOICES, SourcesForm, UploadForm
from console.pages.updates.vocabulary import vocabulary
from console.refusals import RefusedError
from console.updates import actions
from console.updates.models import Intent, State, Update
from console.updates.submitting import check_upload
from updater.acks.techniques.registry import definitions as ack_techniques
from updater.formats.config.export import format_yaml
from updater.formats.errors import BadValueError, InputError
from updater.formats.importers.sources import Source
from updater.formats.ofctl.rules import parse_rule

_PROBLEMS_SHOWN = 200
LONGEST_EDITABLE = 4 * 2**20


def upload_page(
    request: HttpRequest,
    initial: Mapping[str, Any] | None = None,
    form: UploadForm | None = None,
    **context: Any,
) -> HttpResponse:
    """The form. It remembers the update that is current, so that later ones are not undone."""
    current = Update.objects.current()
    topology = current.configuration.without_rules().topology if current else None
    mechanisms = [m for _, group in MECHANISM_CHOICES[1:] for m, _ in group]
    context |= {
        "form": form or UploadForm(initial={"edited_from": current, **(initial or {})}),
        "current": current,
        "examples": demo_examples(),
        "topology": topology,
        "vocabulary": vocabulary(topology),
        "mechanisms": mechanisms,
        "techniques": ack_techniques(),
    }
    return render(request, "updates/new.html", context, status=400 if form else 200)


def as_editable(update: Update) -> dict[str, Any]:
    """The form's values for editing an update's configuration, with the version that it is of."""
    stored, plan = update.configuration, update.find_plan()
    initial: dict[str, Any] = {"name": f"update {update.pk}, edited.yaml"}
    if stored.intent == Intent.PATCH and update.state != State.DONE and not stored.files:
        return {"text": stored.source, "name": stored.name, "mode": Intent.PATCH}
    if update.state == State.DONE:
        initial["edited_from"] = update
    elif plan and plan.base:
        initial["edited_from"] = plan.base
    elif stored.edited_from:
        initial["edited_from"] = stored.edited_from.update
    text = format_yaml(stored.value()) if stored.is_resolved else stored.sources()[0].text
    return initial | {"text": text}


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
            patch=form.is_patch(sources),
            edited_from=data["edited_from"],
        )
    except RefusedError as error:
        form.add_error(None, str(error))
        return upload_page(request, form=form)
    except InputError as error:
        return _with_problems(request, form, sources, error)
    return redirect(update)


def _with_problems(
    request: HttpRequest, form: UploadForm, sources: list[Source], error: InputError
) -> HttpResponse:
    lines = {each.name: dict(enumerate(each.text.split("\n"), 1)) for each in sources}
    problems = [
        (problem, lines.get(problem.file, {}).get(problem.line or 0, "").strip())
        for problem in error.problems[:_PROBLEMS_SHOWN]
    ]
    only = sources[0] if len(sources) == 1 else None
    is_editable = only is not None and "\0" not in only.text and len(only.text) < LONGEST_EDITABLE
    if only and is_editable:
        form = UploadForm({**request.POST.dict(), "text": only.text, "name": only.name})
    found = {"problems": problems, "problem_count": len(error.problems), "is_editable": is_editable}
    return upload_page(request, None, form, **found)


@requires(Role.OPERATOR)
@require_POST
def check(request: HttpRequest) -> JsonResponse:
    """What the editor shows as one types: how the text would be taken, and its problems.

    With `old`, the text is one rule.
    """
    form, is_patch = SourcesForm(request.POST, request.FILES), False
    problems: list[tuple[int | None, str]] = []
    try:
        if not form.is_valid():
            raise BadValueError(*(str(x) for errors in form.errors.values() for x in errors))
        if "old" in request.POST:
            parse_rule(form.cleaned_data["text"].strip())
        else:
            is_patch = form.is_patch(sources := form.sources())
            check_upload(sources, (), is_patch)
    except InputError as error:
        problems = [(each.line, each.cause) for each in error.problems[:_PROBLEMS_SHOWN]]
    except (BadValueError, RefusedError) as error:
        problems = [(None, str(error))]
    return JsonResponse({"mode": "patch" if is_patch else "replace", "problems": problems})
