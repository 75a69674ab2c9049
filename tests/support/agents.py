"""The controller's logic without Redis or a worker, on emulated switches or on Open vSwitch."""

import asyncio
import contextlib
import struct
from collections import defaultdict
from functools import partial
from itertools import count

from tests.support.stack import eventually
from updater.acks.probing.marks import choose_marks
from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change
from updater.execution import commands as c
from updater.execution.controller.agent import Agent
from updater.formats.ofctl.rules import parse_rule
from updater.network.configuration import Settings
from updater.network.messages import Identity
from updater.openflow import codec, switch_codec
from updater.profiling.profiler import ProfileRequest

OPEN_VSWITCH = Identity("Nicira, Inc., Open vSwitch, 3", ("1.3",), 254)


def changes(switch, *rules, bundle=None, first=1):
    """A rule that begins with a minus is deleted."""
    together = {"bundle": bundle, "bundle_size": len(rules)} if bundle else {}
    return tuple(
        Change(number, switch, parse_rule(text.lstrip("-")), text.startswith("-"), **together)
        for number, text in enumerate(rules, first)
    )


class Desk:
    """What a worker would do. A subclass says how to `obey` and to `wait`."""

    def __init__(self, topology, settings):
        self.agent, self.topology, self.settings = Agent(), topology, settings or Settings()
        self.dpids = {name: switch.dpid for name, switch in topology.switches.items()}
        self.answers, self.profiles, self.sent = defaultdict(list), {}, []
        self._channels = map(str, count())

    def ask(self, kind, *arguments, expect=object, **options):
        channel = next(self._channels)
        self.obey(kind(channel, *arguments, **options))
        return self.wait(lambda: [x for x in self.answers[channel] if isinstance(x, expect)])[0]

    def read(self, **options):
        return self.ask(c.ReadTables, self.dpids, **options)

    def profile(self, *switches):
        request = ProfileRequest(self.topology, self.settings, switches or list(self.dpids))
        measured = self.ask(c.Measure, request, expect=c.Measured)
        assert measured.problems == {}
        self.profiles |= measured.profiles
        return self.profiles

    def setup(self, **options):
        marks = choose_marks(self.topology, [], self.settings)
        return AckSetup(self.topology, self.settings, marks, profiles=self.profiles, **options)

    def open(self, share="", **options):
        channel = next(self._channels)
        self.obey(c.Open(channel, self.setup(**options), share=share))
        self.wait(lambda: self.answers[channel])
        return channel

    def reports(self, channel):
        told = (x for x in list(self.answers[channel]) if isinstance(x, c.Reports))
        return {r.id: r for x in told for r in x.reports if r.state is not AckState.SENT}

    def finish(self, channel, submitted):
        self.wait(lambda: all(change.id in self.reports(channel) for change in submitted))
        return [self.reports(channel)[change.id] for change in submitted]

    def update(self, submitted, **options):
        """Return the last report of each change."""
        channel = self.open(**options)
        self.obey(c.Submit(channel, submitted))
        reports = self.finish(channel, submitted)
        self.obey(c.Close(channel))
        self.wait(lambda: c.Closed() in self.answers[channel])
        return reports

    def _turn(self, now, send):
        messages, answers = self.agent.advance(now)
        self.sent += messages
        for dpid, message in messages:
            send(dpid, message)
        for channel, answer in answers:
            self.answers[channel].append(answer)


class VirtualDesk(Desk):
    def __init__(self, network, settings=None):
        super().__init__(network.topology, settings)
        self.network, self.clock = network, network.clock
        self._switches = {self.dpids[name]: each for name, each in network.switches.items()}
        for dpid, switch in self._switches.items():
            switch.connect(partial(self.clock.call_later, 0.001, self._receive, dpid))
            self.agent.connect(dpid)
            self._receive(dpid, switch.identity)

    def _receive(self, dpid, message):
        self.agent.receive(dpid, message, self.clock.now)

    def _send(self, dpid, message):
        self.clock.call_later(0.001, self._switches[dpid].obey, message)

    def obey(self, command):
        self.agent.obey(command, self.clock.now)

    def wait(self, condition):
        give_up_at = self.clock.now + 120
        while self._turn(self.clock.now, self._send) or not (result := condition()):
            assert self.clock.now < give_up_at
            times = self.agent.wake_at, self.clock.next_due, give_up_at
            self.clock.run_until(min(at for at in times if at is not None))
        return result

    def rest(self, seconds):
        until = self.clock.now + seconds
        self.clock.call_at(until, lambda: None)
        self.wait(lambda: self.clock.now >= until)


class OvsDesk(Desk):
    """The agent runs on the lab's thread, and speaks OpenFlow over TCP."""

    def __init__(self, lab, network, behaviours=None, settings=None):
        super().__init__(network.topology, settings)
        self._lab, self._writers, self._alarms = lab, {}, set()
        server = lab.wait(asyncio.start_server(self._serve, "127.0.0.1", 0))
        lab.spawn(server.serve_forever())
        network.connect(server.sockets[0].getsockname(), behaviours)
        eventually(lambda: len(self._writers) == len(self.dpids))

    async def _serve(self, reader, writer):
        writer.write(switch_codec.HELLO + codec.frame(5, 0))
        buffer, dpid = bytearray(), None
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            while data := await reader.read(2**20):
                buffer += data
                for message in switch_codec.split_messages(buffer):
                    if message[1] == 2:
                        writer.write(codec.frame(3, int.from_bytes(message[4:8])))
                    elif message[1] == 6:
                        (dpid,) = struct.unpack_from("!Q", message, 8)
                        self.agent.connect(dpid)
                        self.agent.receive(dpid, OPEN_VSWITCH, 0)
                        self._writers[dpid] = writer
                    elif dpid and (decoded := codec.decode_bytes(message)):
                        self.agent.receive(dpid, decoded, self._lab.loop.time())
                self._lab.step(self._advance)

    def _advance(self, alarm=None):
        self._alarms.discard(alarm)
        self._turn(self._lab.clock.now, lambda d, x: self._writers[d].write(codec.encode(x)))
        if (at := self.agent.wake_at) is not None and at not in self._alarms:
            self._alarms.add(at)
            self._lab.clock.call_at(at + 0.0005, self._advance, at)

    def obey(self, command):
        self._lab.call(lambda: (self.agent.obey(command, self._lab.clock.now), self._advance()))

    def wait(self, condition):
        return eventually(condition, 60)
