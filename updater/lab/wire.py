"""OpenFlow over TCP for the lab: emulated switches that dial a controller, and a lying relay."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable
from functools import partial

from updater.acks.profile import Barriers
from updater.lab.emulator import EmulatedNetwork, EmulatedSwitch
from updater.lab.faults import ControlPlane
from updater.lab.realtime import RealTime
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


async def _be_switch(lab: RealTime, switch: EmulatedSwitch, dpid: int, address: Address) -> None:
    reader, writer = await asyncio.open_connection(*address)

    def handle(data: bytes) -> None:
        request = switch_codec.decode_request(data, dpid, switch.identity)
        if isinstance(request, bytes):
            _write(writer, request)
        else:
            switch.obey(request)

    with contextlib.closing(writer):
        switch.to_controller = lambda reply: _write(writer, switch_codec.encode_reply(reply))
        writer.write(switch_codec.HELLO)
        await _each_message(lab, reader, handle)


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


def start_relay(lab: RealTime, control: ControlPlane, controller: Address) -> Address:
    """Listen on loopback for a real switch, and put this control plane in front of it."""

    async def relay(from_switch: asyncio.StreamReader, switch: asyncio.StreamWriter) -> None:
        with contextlib.closing(switch), contextlib.suppress(OSError, asyncio.CancelledError):
            from_upstream, upstream = await asyncio.open_connection(*controller)

            def hold_back(data: bytes) -> None:
                pass_on = partial(_write, switch, data)
                xid = switch_codec.barrier_xid(data)
                if (key := switch_codec.flow_mod_key(data)) is not None:
                    control.change(key, pass_on)
                elif xid is not None and control.behaviour.barriers is not Barriers.HONEST:
                    reply = bytes([data[0], data[1] + 1]) + data[2:]
                    control.barrier(partial(_write, upstream, reply))
                elif xid is not None or switch_codec.is_read(data):
                    control.after_changes(pass_on)
                else:
                    pass_on()

            async def pipe(reader: asyncio.StreamReader, handle: Callable[[bytes], None]) -> None:
                with contextlib.closing(switch), contextlib.closing(upstream):
                    await _each_message(lab, reader, handle)

            await asyncio.gather(
                pipe(from_upstream, hold_back), pipe(from_switch, partial(_write, upstream))
            )

    server = lab.wait(asyncio.start_server(relay, "127.0.0.1", 0))
    lab.spawn(server.serve_forever())
    return "127.0.0.1", server.sockets[0].getsockname()[1]
