"""A proxy's line to a console: profiles come down, and acks go up. It works without one."""

import json
import logging
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import Any
from urllib.request import Request

from console.runtime.sending import send
from updater.acks.profile import Profile
from updater.formats.ofctl.rules import format_rule
from updater.openflow.proxy.sessions import AckNews

log = logging.getLogger(__name__)

PROXIES = "cutover:proxies"
"""The Redis key under which a console keeps the proxies' reports."""
RECENT = 100
_GAP_SECONDS = 0.5
_PROFILE_SECONDS = 30


class ConsoleLink:
    """Reports from a thread of its own, so that a slow console delays no switch."""

    def __init__(self, url: str, token: str, name: str) -> None:
        self.profiles: dict[int, Profile] = {}
        self._url, self._token, self._name = url.rstrip("/"), token, name
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._recent: deque[AckNews] = deque(maxlen=RECENT)

    def _call(self, path: str, document: object = None) -> Any:
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        body = None if document is None else json.dumps(document).encode()
        return json.loads(send(Request(f"{self._url}/api/{path}", body, headers)))

    def fetch_profiles(self) -> None:
        """Raises OSError or ValueError."""
        listed = self._call("profiles").items()
        self.profiles = {int(dpid, 16): Profile.from_json(each) for dpid, each in listed}

    def note(self, news: AckNews) -> None:
        """Count an ack, and keep it if it is among the latest."""
        self._counts[news.switch][news.report.state] += 1
        self._recent.append(news)

    def keep_reporting(self, attached: Callable[[], list[str]]) -> None:
        """Start the thread. `attached` gives the switches that are connected."""
        threading.Thread(target=self._loop, args=(attached,), daemon=True).start()

    def _loop(self, attached: Callable[[], list[str]]) -> None:
        fetched_at, is_up = time.monotonic(), True
        while True:
            time.sleep(_GAP_SECONDS)
            try:
                self._call("proxies", self._news(attached()))
                if time.monotonic() > fetched_at + _PROFILE_SECONDS:
                    fetched_at = time.monotonic()
                    self.fetch_profiles()
                is_up = True
            except (OSError, ValueError) as error:
                if is_up:
                    log.warning("the console cannot be reached; the proxy goes on: %s", error)
                is_up = False

    def _news(self, attached: list[str]) -> dict[str, Any]:
        names = sorted({*attached, *list(self._counts)})
        return {
            "name": self._name,
            "switches": [
                {"name": name, "connected": name in attached, **self._counts.get(name, {})}
                for name in names
            ],
            "acks": [
                {
                    "switch": switch,
                    "change": f"{'delete' if delete else 'write'} {format_rule(rule)}"
                    if rule
                    else "",
                    **{
                        key: getattr(report, key)
                        for key in ("state", "technique", "seconds", "note")
                    },
                }
                for switch, rule, delete, report in list(self._recent)[::-1]
            ],
        }
