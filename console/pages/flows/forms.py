"""The form for a per-flow update's choices."""

from django import forms

from console.updates.flow_choices import (
    DEFAULTS,
    LARGEST_BUDGET,
    LONGEST_HEARTBEAT,
    SHORTEST_HEARTBEAT,
    FlowChoices,
)
from updater.analysis.sub_rules import Split
from updater.formats.text import MAX_FILE_BYTES, decode

_SPLIT_LABELS = {
    Split.AUTO: "Automatic",
    Split.SOURCE: "Source address",
    Split.DESTINATION: "Destination address",
}


class FlowForm(forms.Form):
    """The heartbeat, the budget, the split and a list of flows."""

    heartbeat = forms.FloatField(
        label="Heartbeat",
        required=False,
        min_value=SHORTEST_HEARTBEAT,
        max_value=LONGEST_HEARTBEAT,
        initial=f"{DEFAULTS.heartbeat_seconds:g}",
    )
    budget = forms.IntegerField(
        label="Budget",
        required=False,
        min_value=1,
        max_value=LARGEST_BUDGET,
        initial=DEFAULTS.budget,
    )
    split = forms.TypedChoiceField(choices=_SPLIT_LABELS, coerce=Split, required=False)
    flows = forms.FileField(required=False, allow_empty_file=True)

    def flow_choices(self, before: FlowChoices | None = None) -> FlowChoices:
        """What is left empty stays as it was. Raises InputError."""
        data, before = self.cleaned_data, before or FlowChoices()
        listed = before.flow_list, before.flow_list_name
        if (file := data["flows"]) is not None:
            listed = decode(file.read(MAX_FILE_BYTES + 1), file.name), file.name
        return FlowChoices(
            data["heartbeat"] or before.heartbeat_seconds,
            data["budget"] or before.budget,
            data["split"] or before.split,
            *listed,
        )

    def problems(self) -> list[str]:
        """Every error, as a sentence with its field's name."""
        return [
            f"{self[name].label}: {error}" if name in self.fields else str(error)
            for name, errors in self.errors.items()
            for error in errors
        ]
