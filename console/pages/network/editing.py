"""The pages on which single rules are added, edited and deleted. The edits stay in the session."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from console.access.models import Role
from console.access.roles import requires
from console.network.live import current_update
from console.pages.network.rule_edits import Edit, as_script, obstacles, with_edit
from console.pages.updates.forms import LevelField
from console.pages.updates.vocabulary import vocabulary
from console.refusals import RefusedError
from console.updates import actions
from console.updates.models import Update
from updater.acks.states import Technique
from updater.formats.errors import BadValueError, InputError

_KEY = "edits"


class RuleForm(forms.Form):
    """One edit."""

    switch = forms.CharField(max_length=64, widget=forms.HiddenInput)
    old = forms.CharField(required=False, widget=forms.HiddenInput)
    text = forms.CharField(required=False, widget=forms.Textarea({"class": "short"}))


class EditsForm(forms.Form):
    """How the collected edits are to be planned."""

    consistency = LevelField()
    note = forms.CharField(required=False, max_length=2000)


def collected(request: HttpRequest) -> list[Edit]:
    """This login's edits, in the order in which they were made."""
    return [Edit(*each) for each in request.session.get(_KEY, ())]


@requires(Role.OPERATOR)
@never_cache
def rule(request: HttpRequest) -> HttpResponse:
    """Add, edit or delete one rule, and go back to its switch's table."""
    initial: dict[str, Any] = {"text": request.GET.get("old", ""), **request.GET.dict()}
    form = RuleForm(request.POST or None, initial=initial)
    if form.is_valid():
        data = form.cleaned_data
        edit = Edit(data["switch"], data["old"], data["text"])
        try:
            if not (edit.new or "delete" in request.POST):
                raise BadValueError("type a rule")
            network = current_update().configuration.value()
            request.session[_KEY] = with_edit(collected(request), edit, network)
            return redirect("switch-table", edit.switch)
        except (BadValueError, RefusedError) as error:
            form.add_error("text", str(error))
    context = {"form": form, "vocabulary": vocabulary(None)}
    return render(request, "network/rule.html", context, status=400 if form.errors else 200)


def _plan(request: HttpRequest, form: EditsForm) -> Update:
    made = collected(request)
    if problems := list(obstacles(made, current_update().configuration.value())):
        raise RefusedError(f"{'; '.join(problems)}. Discard that edit, and make it again.")
    switches = list(dict.fromkeys(edit.switch for edit in made))
    name = f"edit {', '.join(switches) if len(switches) < 4 else f'{len(switches)} switches'}"
    how = request.user.get_username(), form.cleaned_data["consistency"], Technique.AUTO
    return actions.upload(as_script(made), name, *how, note=form.cleaned_data["note"], patch=True)


@requires(Role.OPERATOR)
@never_cache
def edits(request: HttpRequest) -> HttpResponse:
    """List the edits, discard some, or have all of them planned as one update."""
    made, form = collected(request), EditsForm(request.POST or None)
    if discarded := request.POST.get("discard"):
        request.session[_KEY] = [x for n, x in enumerate(made) if discarded not in (str(n), "all")]
        return redirect("edits")
    if made and form.is_valid():
        try:
            update = _plan(request, form)
        except (InputError, RefusedError) as error:
            messages.error(request, f"Refused. {error}")
        else:
            del request.session[_KEY]
            return redirect(update)
    return render(request, "network/edits.html", {"edits": made, "form": form})
