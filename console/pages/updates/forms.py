"""The forms for asking for an update, and for approving one."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.text import capfirst

from console.pages.flows.forms import FlowForm
from console.refusals import RefusedError
from console.updates.actions import Conditions
from console.updates.models import Intent, OnFailure, State, Update
from updater.acks.states import Technique
from updater.acks.techniques.registry import definitions as ack_techniques
from updater.formats.importers.assembly import suggests_patch
from updater.formats.importers.sources import Source
from updater.formats.text import MAX_FILE_BYTES, decode
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.registry import mechanisms
from updater.planning.plan import PlanningError
from updater.planning.planner import check_mechanism

CONSISTENCY_LABELS = {
    Consistency.PER_PACKET: "Packets: each takes its whole old or its whole new path (per-packet)",
    Consistency.PER_FLOW: "Connections too: each stays on its old path until it ends (per-flow)",
    Consistency.LOOP_FREE: "Loop-free: no packet loops or is dropped, but paths may mix",
    Consistency.DROP_FREE: "Drop-free: a switch always has a rule, but packets may loop",
    Consistency.EVENTUAL: "Eventual: no guarantee while the switches change",
}
MECHANISM_CHOICES: list[tuple[str, Any]] = [
    (Mechanism.AUTO, "Automatic: the cheapest that keeps the guarantee"),
    *(
        (level, [(m, m) for m in mechanisms() if m.level is level and m is not Mechanism.AUTO])
        for level in CONSISTENCY_LABELS
    ),
]
TECHNIQUE_LABELS = {Technique(name): entry.label for name, entry in ack_techniques().items()}
_MODE_LABELS = {
    "auto": "By its kind: commands patch, and all else replaces",
    Intent.PATCH: "Patch: change only the rules that it names",
    Intent.REPLACE: "Replace: delete the other rules of the switches that it covers",
}


class LevelField(forms.TypedChoiceField):
    """What must be kept. The first two choices are the ones that most people want."""

    widget = forms.RadioSelect

    def __init__(self) -> None:
        super().__init__(
            choices=CONSISTENCY_LABELS, coerce=Consistency, initial=Consistency.PER_PACKET
        )


class _Files(forms.FileInput):
    allow_multiple_selected = True


class _FilesField(forms.FileField):
    widget = _Files

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        """There must be a text or a file, and a mechanism that keeps the level."""
        one = super().clean
        return [one(each) for each in (data if isinstance(data, list | tuple) else [data]) if each]


class ApprovalForm(forms.Form):
    """Times are in UTC."""

    on_failure = forms.TypedChoiceField(
        choices=OnFailure, coerce=OnFailure, required=False, empty_value=OnFailure.BACK_OUT
    )
    not_before = forms.DateTimeField(
        required=False, widget=forms.DateTimeInput({"type": "datetime-local"})
    )
    not_after = forms.DateTimeField(
        required=False, widget=forms.DateTimeInput({"type": "datetime-local"})
    )
    override = forms.CharField(required=False, max_length=2000)
    acknowledged = forms.BooleanField(required=False)
    why = forms.CharField(required=False, max_length=2000)

    def conditions(self) -> Conditions:
        """What the approver entered. Raises RefusedError."""
        if not self.is_valid():
            raise RefusedError(" ".join(f"{self[n].label}: {e[0]}" for n, e in self.errors.items()))
        return Conditions(**self.cleaned_data)


class ResumeForm(forms.Form):
    """The end of a new window, in UTC."""

    until = forms.DateTimeField(required=False)


class SourcesForm(forms.Form):
    """Files or pasted text, and whether they patch or replace."""

    file = _FilesField(required=False, allow_empty_file=True)
    switch = forms.CharField(
        required=False, max_length=64, widget=forms.TextInput({"list": "switches"})
    )
    text = forms.CharField(required=False, strip=False, widget=forms.Textarea)
    name = forms.CharField(required=False, max_length=255, widget=forms.HiddenInput)
    mode = forms.ChoiceField(choices=_MODE_LABELS, required=False, initial="auto")

    def sources(self) -> list[Source]:
        """Files come before what was pasted. Raises InputError."""
        data = self.cleaned_data
        files = [(file.name, file.read(MAX_FILE_BYTES + 1)) for file in data["file"]]
        pasted = [(data["name"] or "pasted", data["text"].encode())]
        return [
            Source(name, decode(content, name), data["switch"]) for name, content in files or pasted
        ]

    def is_patch(self, sources: Sequence[Source]) -> bool:
        """A script that posts no mode replaces, as the command line and the API do."""
        if self.cleaned_data["mode"] == "auto":
            return Update.objects.current() is not None and suggests_patch(sources)
        return bool(self.cleaned_data["mode"] == Intent.PATCH)


class UploadForm(SourcesForm, FlowForm):
    """All that is asked on the page for a new update."""

    edited_from = forms.ModelChoiceField(
        Update.objects.filter(state=State.DONE), required=False, widget=forms.HiddenInput
    )
    properties = forms.CharField(required=False, widget=forms.Textarea({"class": "short"}))
    note = forms.CharField(required=False, max_length=2000)
    consistency = LevelField()
    mechanism = forms.TypedChoiceField(
        choices=MECHANISM_CHOICES, coerce=Mechanism, required=False, empty_value=Mechanism.AUTO
    )
    technique = forms.TypedChoiceField(
        choices=TECHNIQUE_LABELS, coerce=Technique, initial=Technique.AUTO
    )

    def clean(self) -> dict[str, Any]:
        """There must be a text or a file, and a mechanism that keeps the level."""
        data = self.cleaned_data
        if not data.get("file") and not data.get("text", "").strip() and not self.errors:
            raise forms.ValidationError("Choose a file, or paste a configuration.")
        if not self.errors:
            try:
                check_mechanism(data["consistency"], data["mechanism"])
            except PlanningError as error:
                raise forms.ValidationError(f"{capfirst(str(error))}.") from None
            if data["mechanism"] is Mechanism.FEEDBACK and data["flows"] is None:
                raise forms.ValidationError("End-host feedback needs a list of live flows.")
        return data

    def source(self) -> tuple[str, str]:
        """The text and the name of the first."""
        first = self.sources()[0]
        return first.text, first.name

    def added_properties(self) -> list[str]:
        """One for each line that is not empty."""
        return [
            line.strip() for line in self.cleaned_data["properties"].splitlines() if line.strip()
        ]
