"""OpenFlow over TCP for the lab: emulated switches that dial a controller, and a lying relay."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

from updater.acks.profile import Barriers
from updater.lab.emulator import EmulatedNetwork, EmulatedSwitch
from updater.lab.faults import ControlPlane
from updater.lab.realtime import RealTime
from updater.network.messages import BundleControl, BundleReply, BundleVerb, FromSwitch, PacketOut
from updater.openflow import switch_codec

Address = tuple[str, int]

_REDIAL_SECONDS = 0.2


def _write(writer: asyncio.StreamWriter, data: bytes) -> None:
    if not writer.is_closing():
        writer.write(data)


async def _each_message(
    lab: RealTime, reader: asyncio.StreamReader, handle: Callable[[bytes], None]
) -> None:
    buffer = bytearray()
    with contextlib.suppress(OSError):
        while data := await reader.read(65536):
            buffer += data
            for message in switch_codec.split_messages(buffer):
                lab.step(partial(handle, message))


async def _be_switch(
    lab: RealTime, switch: EmulatedSwitch, dpid: int, address: Address, auxiliary_id: int = 0
) -> None:
    reader, writer = await asyncio.open_connection(*address)
    auxiliaries: list[asyncio.Task[None]] = []

    def reply(message: FromSwitch) -> None:
        _write(writer, switch_codec.encode_reply(message))

    def handle(data: bytes) -> None:
        request = switch_codec.decode_request(data, dpid, switch.identity, auxiliary_id)
        if isinstance(request, bytes):
            _write(writer, request)
        elif auxiliary_id:
            # It takes packet-outs only, and so never completes os-ken's handshake.
            switch.to_auxiliary = reply
            if isinstance(request, PacketOut):
                switch.obey(request)
        else:
            switch.obey(request)
            if switch.control.behaviour.has_auxiliary and not auxiliaries:
                auxiliaries.append(lab.loop.create_task(_be_switch(lab, switch, dpid, address, 1)))

    if not auxiliary_id:
        switch.connect(reply)
    try:
        writer.write(switch_codec.HELLO)
        await _each_message(lab, reader, handle)
    finally:
        writer.close()
        switch.to_auxiliary = None
        for task in auxiliaries:
            task.cancel()


def connect_switches(
    lab: RealTime, network: EmulatedNetwork, controller: Address, names: Iterable[str] = ()
) -> None:
    """Keep these switches, or else all, connected until the lab is closed."""

    async def keep_dialling(switch: EmulatedSwitch, dpid: int) -> None:
        while True:
            with contextlib.suppress(OSError):
                await _be_switch(lab, switch, dpid, controller)
            await asyncio.sleep(_REDIAL_SECONDS)

    for name in names or network.switches:
        lab.spawn(keep_dialling(network.switches[name], network.topology.switches[name].dpid))


class _Relay:
    """One connection of a real switch, with a control plane in front of it."""

    def __init__(
        self, control: ControlPlane, switch: asyncio.StreamWriter, upstream: asyncio.StreamWriter
    ) -> None:
        self._control = control
        self._to_switch, self._to_controller = partial(_write, switch), partial(_write, upstream)
        self._bundles: dict[int, list[bytes | None]] = defaultdict(list)
        self._answered_commits: set[int] = set()

    def from_controller(self, data: bytes) -> None:
        control, pass_on = self._control, partial(self._to_switch, data)
        xid = switch_codec.barrier_xid(data)
        if (key := switch_codec.flow_mod_key(data)) is not None:
            control.change(key, pass_on)
        elif xid is not None and control.behaviour.barriers is not Barriers.HONEST:
            reply = bytes([data[0], data[1] + 1]) + data[2:]
            control.barrier(partial(self._to_controller, reply))
        elif xid is not None or switch_codec.is_read(data):
            control.after_changes(pass_on)
        elif (bundled := switch_codec.bundle_message(data)) is None:
            pass_on()
        elif not control.behaviour.has_bundles:
            self._to_controller(switch_codec.unknown_extension(data))
        elif isinstance(bundled, BundleControl) and bundled.verb is BundleVerb.COMMIT:
            self._commit(bundled, pass_on)
        else:
            if isinstance(bundled, tuple):
                self._bundles[bundled[0]].append(switch_codec.flow_mod_key(bundled[1]))
            pass_on()

    def _commit(self, commit: BundleControl, pass_on: Callable[[], None]) -> None:
        self._control.change_together(self._bundles.pop(commit.bundle, []), pass_on)
        if self._control.behaviour.barriers is not Barriers.HONEST:
            self._answered_commits.add(commit.xid)
            reply = switch_codec.encode_reply(BundleReply(commit.xid, commit.bundle, commit.verb))
            self._control.barrier(partial(self._to_controller, reply))

    def from_switch(self, data: bytes) -> None:
        reply = switch_codec.bundle_message(data) if self._answered_commits else None
        if isinstance(reply, BundleReply) and reply.xid in self._answered_commits:
            self._answered_commits.remove(reply.xid)
        else:
            self._to_controller(data)


def start_relay(lab: RealTime, control: ControlPlane, controller: Address) -> Address:
    """Listen on loopback for a real switch, and put this control plane in front of it."""

    async def serve(from_switch: asyncio.StreamReader, switch: asyncio.StreamWriter) -> None:
        with contextlib.closing(switch), contextlib.suppress(OSError, asyncio.CancelledError):
            from_upstream, upstream = await asyncio.open_connection(*controller)
            relay = _Relay(control, switch, upstream)

            async def pipe(reader: asyncio.StreamReader, handle: Callable[[bytes], None]) -> None:
                with contextlib.closing(switch), contextlib.closing(upstream):
                    await _each_message(lab, reader, handle)

            await asyncio.gather(
                pipe(from_upstream, relay.from_controller), pipe(from_switch, relay.from_switch)
            )

    server = lab.wait(asyncio.start_server(serve, "127.0.0.1", 0))
    lab.spawn(server.serve_forever())
    return "127.0.0.1", server.sockets[0].getsockname()[1]
