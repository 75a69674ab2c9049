from typing import Any

from django import forms
from django.utils.text import capfirst

from console.flows.forms import FlowForm
from updater.acks.states import Technique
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


class UploadForm(FlowForm):
    file = forms.FileField(required=False, allow_empty_file=True)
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
        if data.get("file") is None and not data.get("text", "").strip() and not self.errors:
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
        """The text and its name. A file comes before what was pasted. Raises InputError."""
        if (file := self.cleaned_data["file"]) is not None:
            return decode(file.read(MAX_FILE_BYTES + 1), file.name), file.name
        name = self.cleaned_data["name"] or "pasted"
        return decode(self.cleaned_data["text"].encode(), name), name
