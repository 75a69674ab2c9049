"""What the API takes and gives."""

from datetime import datetime
from typing import Annotated, Any

from ninja import Field, Schema
from pydantic import AwareDatetime, ConfigDict, StringConstraints

from console.access.models import Role
from console.updates.flow_choices import (
    DEFAULTS,
    LARGEST_BUDGET,
    LONGEST_HEARTBEAT,
    SHORTEST_HEARTBEAT,
)
from console.updates.models import Intent, OnFailure, State
from updater.acks.states import AckState, Technique
from updater.analysis.sub_rules import Split
from updater.planning.levels import Consistency, Mechanism

Short = Annotated[str, StringConstraints(max_length=255, pattern=r"^[^\x00]*$")]
Words = Annotated[str, StringConstraints(max_length=20_000, pattern=r"^[^\x00]*$")]


class Strict(Schema):
    """A misspelled key is an error."""

    model_config = ConfigDict(extra="forbid")


class File(Strict):
    """One uploaded file."""

    name: Short
    text: str
    switch: Short = Field("", description="A name or dpid, for a file that names no switch.")


class How(Strict):
    """How an update is planned and acknowledged."""

    consistency: Consistency = Consistency.PER_PACKET
    mechanism: Mechanism = Mechanism.AUTO
    ack: Technique = Technique.AUTO
    properties: list[Words] = Field(default_factory=list)
    note: Words = ""
    heartbeat: float = Field(
        DEFAULTS.heartbeat_seconds, ge=SHORTEST_HEARTBEAT, le=LONGEST_HEARTBEAT
    )
    budget: int = Field(DEFAULTS.budget, ge=1, le=LARGEST_BUDGET)
    split: Split = Split.AUTO
    live_flows: str = Field("", pattern=r"^[^\x00]*$", description="As 'ss -tn' prints them.")


class Upload(How):
    """The files of a new update."""

    files: list[File] = Field(min_length=1, max_length=1000)
    patch: bool = Field(False, description="Carry out the files' commands on the current rules.")
    base: int | None = Field(
        None,
        ge=1,
        lt=2**62,
        description="The update that they were exported from. Later changes are kept.",
    )


class Targets(How):
    """The links and switches to drain or undrain."""

    targets: list[Short] = Field(
        min_length=1, max_length=1000, description="SWITCH or SWITCH:PORT."
    )


class Why(Strict):
    """A reason, for the audit trail."""

    why: Words = ""


class Resumption(Why):
    """How a paused or failed update is to carry on."""

    until: AwareDatetime | None = Field(
        None, description="A new end for its window. For approvers."
    )


class Approval(Why):
    """The plan that is approved, by its digest, and the conditions."""

    digest: str
    on_failure: OnFailure = OnFailure.BACK_OUT
    not_before: AwareDatetime | None = None
    not_after: AwareDatetime | None = None
    override: Words = Field("", description="Why it may break properties, or leave them undecided.")
    acknowledged: bool = Field(
        False, description="That it does the plan's `harms`, or changes unmodelled rules."
    )


class Level(Strict):
    """The consistency level. With null, it is inherited."""

    consistency: Consistency | None = None


class CutOver(Strict):
    """Consent to break the flows that a per-flow update waits for."""

    most_flows: int = Field(ge=0, description="It is refused if more flows are alive.")


class UpdateOut(Schema):
    """An update, with its plan's verdict and its progress."""

    id: int
    state: State
    reason: str
    file: str
    note: str
    author: str
    decided_by: str
    consistency: str
    mechanism: str
    ack: str
    digest: str | None
    counts: dict[str, int] | None
    warnings: list[str]
    harms: list[str]
    cautions: list[str]
    needs_override: bool
    needs_acknowledgment: bool
    intent: Intent
    understood: list[dict[str, Any]]
    undoes: int | None
    forecast: dict[str, Any] | None
    verification: dict[str, Any] | None
    override_reason: str
    on_failure: OnFailure | None
    acks: dict[str, int]
    edges: list[dict[str, Any]]
    alerts: list[str]
    seconds: float | None
    created_at: datetime
    decided_at: datetime | None
    not_before: datetime | None
    not_after: datetime | None
    finished_at: datetime | None
    backs_out: int | None
    back_out: dict[str, Any] | None


class UpdateBrief(Schema):
    """An update, as a list has it."""

    id: int
    state: State
    file: str = Field(alias="configuration.name")
    author: str
    created_at: datetime


class EventOut(Schema):
    """An entry of the audit trail."""

    at: datetime
    who: str
    action: str
    subject: str
    why: str
    details: dict[str, Any]


class Owners(Strict):
    """The rules that belong to others."""

    unmanaged_tables: list[Short] = Field(default_factory=list)
    unmanaged_cookies: list[Short] = Field(default_factory=list)


class Measure(Strict):
    """The switches to profile, and whether to fill their tables."""

    switches: list[Short] = Field(default_factory=list)
    fill: bool = False


class Choice(Strict):
    """An ack technique."""

    technique: Technique


class NewUser(Strict):
    """The name and role of a new user or token."""

    name: Short
    role: Role


class UserChange(Strict):
    """A user's new role."""

    role: Role | None = Field(description="With null, the user is disabled.")


class PolicyChange(Strict):
    """What is null stays as it is. An empty address removes the webhook."""

    second_approver: bool | None = None
    webhook_url: Words | None = None


class ProxySwitch(Strict):
    """A switch at a proxy, with its acks counted by state."""

    name: Short
    connected: bool
    confirmed: int = 0
    assumed: int = 0
    refused: int = 0
    unknown: int = 0


class ProxyAck(Strict):
    """A proxy's ack of one change."""

    switch: Short
    change: str
    state: AckState
    technique: Technique | None
    seconds: float | None
    note: Words


class ProxyNews(Strict):
    """What a proxy reports."""

    name: Short
    switches: list[ProxySwitch] = Field(max_length=10_000)
    acks: list[ProxyAck] = Field(max_length=1000)
