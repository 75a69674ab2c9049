from typing import Any

from django import forms
from django.utils.text import capfirst

from console.pages.flows.forms import FlowForm
from console.refusals import RefusedError
from console.updates.actions import Conditions
from console.updates.models import OnFailure
from updater.acks.states import Technique
from updater.formats.importers.sources import Source
from updater.formats.text import MAX_FILE_BYTES, decode
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import PlanningError
from updater.planning.planner import check_mechanism

CONSISTENCY_LABELS = {
    Consistency.PER_FLOW: "Per-flow: each connection stays on its old path until it ends",
    Consistency.PER_PACKET: "Per-packet: each packet takes its whole old or its whole new path",
    Consistency.LOOP_FREE: "Loop-free: no packet loops or is dropped, but paths may mix",
    Consistency.DROP_FREE: "Drop-free: a switch always has a rule, but packets may loop",
    Consistency.EVENTUAL: "Eventual: no guarantee while the switches change",
}
MECHANISM_CHOICES = [
    (Mechanism.AUTO, "Automatic: the cheapest that keeps the guarantee"),
    *(
        (level, [(m, m) for m in Mechanism if m.level is level and m is not Mechanism.AUTO])
        for level in CONSISTENCY_LABELS
    ),
]
TECHNIQUE_LABELS = {
    Technique.AUTO: "Automatic: for each rule, the fastest that is sound for its switch",
    Technique.GENERAL: "General probing: a probe for each rule",
    Technique.SEQUENTIAL: "Sequential probing: one probe per batch (unsafe if the switch reorders)",
    Technique.ADAPTIVE: "Adaptive: a timer from the switch's measured rate and lag",
    Technique.TIMEOUT: "Timeout: wait out the longest lag after each barrier",
    Technique.BARRIER: "Plain barriers: believe the switch (unsafe if it answers early)",
}


class _Files(forms.FileInput):
    allow_multiple_selected = True


class _FilesField(forms.FileField):
    widget = _Files

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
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
        if not self.is_valid():
            raise RefusedError(" ".join(f"{self[n].label}: {e[0]}" for n, e in self.errors.items()))
        return Conditions(**self.cleaned_data)


class UploadForm(FlowForm):
    file = _FilesField(required=False, allow_empty_file=True)
    switch = forms.CharField(
        required=False, max_length=64, widget=forms.TextInput({"list": "switches"})
    )
    properties = forms.CharField(required=False, widget=forms.Textarea({"class": "short"}))
    note = forms.CharField(required=False, max_length=2000)
    text = forms.CharField(required=False, strip=False, widget=forms.Textarea)
    name = forms.CharField(required=False, max_length=255, widget=forms.HiddenInput)
    consistency = forms.TypedChoiceField(
        choices=CONSISTENCY_LABELS, coerce=Consistency, initial=Consistency.PER_PACKET
    )
    mechanism = forms.TypedChoiceField(
        choices=MECHANISM_CHOICES, coerce=Mechanism, required=False, empty_value=Mechanism.AUTO
    )
    technique = forms.TypedChoiceField(
        choices=TECHNIQUE_LABELS, coerce=Technique, initial=Technique.AUTO
    )

    def clean(self) -> dict[str, Any]:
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

    def sources(self) -> list[Source]:
        """Files come before what was pasted. Raises InputError."""
        data = self.cleaned_data
        files = [(file.name, file.read(MAX_FILE_BYTES + 1)) for file in data["file"]]
        pasted = [(data["name"] or "pasted", data["text"].encode())]
        return [
            Source(name, decode(content, name), data["switch"]) for name, content in files or pasted
        ]

    def source(self) -> tuple[str, str]:
        """The text and the name of the first."""
        first = self.sources()[0]
        return first.text, first.name

    def added_properties(self) -> list[str]:
        return [
            line.strip() for line in self.cleaned_data["properties"].splitlines() if line.strip()
        ]
