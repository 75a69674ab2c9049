"""Who is at the terminal.

The kernel says which account runs a command. LOGNAME and USER are never read, since anybody can set
them. A terminal is tied to a console user by the token in CUTOVER_TOKEN, or else by its account.

The tie is needed only where a second person must approve. It is then needed to upload too: an
upload by nobody in particular could be approved by its own author in the console.
"""

import os
import pwd

from django.contrib.auth.models import User

from console.access.models import Identity, Policy, Role
from console.access.roles import WITHOUT_ROLE, role_of
from console.access.tokens import bearer_with
from console.refusals import RefusedError


def account() -> str:
    """Return the name of the system account that runs this process."""
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return f"uid {os.getuid()}"


def _tie() -> tuple[str, Role | None] | None:
    """The console user's name and role. None if the terminal is tied to no user."""
    if bearer := bearer_with(os.environ.get("CUTOVER_TOKEN", "")):
        return bearer.user.username, bearer.role
    mapped = User.objects.filter(identities__issuer=Identity.SYSTEM, identities__subject=account())
    user = mapped.first() or User.objects.filter(username=account()).first()
    return (user.username, role_of(user)) if user else None


def person(needs: Role | None = None) -> str:
    """Return the name under which this terminal acts, such as `ada (terminal)`.

    Where a second person must approve, a deed that `needs` a role raises RefusedError unless the
    terminal is tied to a user who has it.
    """
    tie = _tie()
    name, role = tie or (account(), None)
    if needs is None or (role and role.includes(needs)):
        return f"{name} (terminal)"
    if not Policy.get().second_approver:
        return f"{name} {WITHOUT_ROLE}" if tie else f"{name} (terminal)"
    if tie:
        has = f"has the {role} role here" if role else "is disabled"
        raise RefusedError(f"This needs the {needs} role, and {name} {has}.")
    has_token = bool(os.environ.get("CUTOVER_TOKEN"))
    raise RefusedError(
        "A second person must approve each update, so Cutover must know who you are. "
        f"{'CUTOVER_TOKEN is not a valid token. ' * has_token}"
        "Set CUTOVER_TOKEN to a token from your account page, or have this system account tied to "
        f"your user: cutover user NAME --account '{name}'"
    )
