"""An update's page in Chromium: opening, scrolling, and acks on their way to the screen."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median, quantiles
from threading import Event
from typing import Any

from websockets import Origin
from websockets.sync.client import connect

from benchmarks.harness import serve_on_emulator
from benchmarks.report import against, table
from tests.support.browser import launched, logged_in
from updater.lab.workloads import ring

_RATE, _SECONDS, _VIEWERS = 2000, 15, 20
# The worker's own ledger writes them, without a controller or switches to share the cores with.
_FEED = f"""
import time
from console.worker.ledger import Ledger
from updater.acks.states import AckState, Report, Technique
update = Update.objects.latest("pk")
Update.objects.filter(pk=update.pk).update(state="running", lease_until="2999-01-01T00:00Z")
ledger = Ledger(update)
steps = update.plan.steps.exclude(rule="").exclude(number__in=update.acks.values("number"))
numbers = list(steps.order_by("number").values_list("number", flat=True)[:{_RATE * _SECONDS}])
print(flush=True)
input()
started, done = time.time(), 0
while done < len(numbers):
    due = numbers[done : int((time.time() - started) * {_RATE})]
    ledger.record(Report(n, AckState.CONFIRMED, Technique.GENERAL, 0.02) for n in due)
    done += len(due)
    time.sleep(0.02)
print(done / (time.time() - started))
Update.objects.filter(pk=update.pk).update(lease_until="2999-01-01T00:00Z")
"""
_STOPWATCH = """
window.delays = [];
const Real = WebSocket;
window.WebSocket = function (url) {
  const socket = new Real(url);
  socket.addEventListener("message", ({ data }) => {
    const times = JSON.parse(data).times.map(([at]) => at);
    if (!window.isTiming || !times.length) return;
    requestAnimationFrame(() => setTimeout(() => {
      for (const at of times) delays.push(Date.now() - 1000 * at);
    }));
  });
  return socket;
};
"""
_SCROLL = """async () => {
  const list = document.querySelector("#steps .viewport"), gaps = [];
  list.scrollIntoView();
  for (let frame = 0, last = 0; frame < 300; frame++) {
    const now = await new Promise(requestAnimationFrame);
    if (frame > 10) gaps.push(now - last);
    last = now;
    list.scrollTop += 5000;
  }
  return gaps;
}"""


def _opening(page: Any, path: str) -> tuple[float, float]:
    """Seconds until the first steps show, and the milliseconds of a slow frame in scrolling."""
    seconds = []
    for _ in range(3):
        page.goto("about:blank")
        time.sleep(1)
        started = time.perf_counter()
        page.goto(path, wait_until="commit")
        page.wait_for_function("() => document.querySelector('.rows .step')")
        seconds.append(time.perf_counter() - started)
    time.sleep(4)
    return median(seconds), quantiles(page.evaluate(_SCROLL), n=20)[-1]


def _listen(url: str, origin: str, cookie: str, ending: Event) -> int:
    """A viewer without a screen. Returns how many acks it was told of."""
    told = set()
    headers = {"Cookie": cookie}
    with connect(
        url, origin=Origin(origin), additional_headers=headers, proxy=None, max_size=None
    ) as live:
        while not ending.is_set():
            told |= {ack[0] for ack in json.loads(live.recv())["acks"]}
    return len(told)


def _watching(stack: Any, context: Any, path: str, screens: int) -> tuple[object, ...]:
    cookie = "; ".join(f"{each['name']}={each['value']}" for each in context.cookies())
    url, ending = f"{stack.url.replace('http', 'ws')}{path}live/", Event()
    with stack.start("shell", "-v0", "-c", _FEED) as feed, ThreadPoolExecutor(_VIEWERS) as pool:
        feed.stdout.readline()
        pages = [context.new_page() for _ in range(screens)]
        for page in pages:
            page.add_init_script(_STOPWATCH)
            page.goto(path)
            page.wait_for_function(
                "() => document.querySelector('.rows').offsetHeight > 4.5e6", polling=500
            )
        others = [
            pool.submit(_listen, url, stack.url, cookie, ending) for _ in range(_VIEWERS - screens)
        ]
        time.sleep(5)
        for page in pages:
            page.evaluate("window.isTiming = true")
        rate = float(feed.communicate("\n")[0])
        time.sleep(3)
        ending.set()
    (stored,) = stack.query("SELECT count(*) FROM updates_ack WHERE state = 'confirmed'")[0]
    shown = [page.inner_text("[data-count=confirmed] b").replace(",", "") for page in pages]
    delays = [delay for page in pages for delay in page.evaluate("delays")]
    for page in pages:
        page.close()
    slow = quantiles(delays, n=20)[-1]
    missed = sum(stored - int(count) for count in (*shown, *(x.result() for x in others)))
    return screens, round(rate), round(median(delays)), round(slow), missed, against(slow, 250)


def main() -> None:
    small, large = ring(20, 4), ring(20, 5000)
    with (
        serve_on_emulator(large.topology, {}) as (stack, _, _),
        launched(shutil.which("chromium")) as browser,
        logged_in(browser, stack) as page,
    ):
        rows = []
        for number, target in enumerate((small, large), 1):
            stack.run("apply", stack.file(target))
            seconds, frame = _opening(page, f"/updates/{number}/")
            rows.append((sum(map(len, target.rules.values())), seconds, frame, against(seconds, 1)))
        head = "Steps", "Seconds to open", "95% of frames in scrolling, ms", "Target"
        table("A plan's page, median of 3", head, rows)
        page.goto("about:blank")
        stack.run("shell", "-c", "Update.objects.update(fence=1)")
        watched = (
            _watching(stack, page.context, "/updates/2/", screens) for screens in (1, _VIEWERS)
        )
        columns = "Viewers in Chromium", "Acks/s", "Median ms", "95% within, ms", "Missed", "Target"
        table(f"From the database to {_VIEWERS} viewers, for {_SECONDS} s", columns, watched)
