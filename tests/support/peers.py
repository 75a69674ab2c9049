"""Real clients and servers, each run as a program in a network namespace.

Each prints a line when it is ready, and its findings when its standard input is closed.
"""

import asyncio
import json
import socket
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from ipaddress import ip_address
from random import Random

SERVICE = ("192.0.2.100", 80)
FIRST_MOVING = int(ip_address("100.96.0.0"))
GAP_SECONDS = 0.25
counts = Counter()
ending = threading.Event()


def count_datagrams():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**24)
        receiver.bind(("", SERVICE[1]))
        while receiver.recv(100):
            counts["datagrams"] += 1


async def server(name):
    async def answer(reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            while await reader.readline():
                writer.write(f"{name}\n".encode())
        writer.close()

    threading.Thread(target=count_datagrams, daemon=True).start()
    async with await asyncio.start_server(answer, "0.0.0.0", SERVICE[1]):
        print(flush=True)
        await asyncio.to_thread(ending.wait)


async def converse(address, seconds, patience=10):
    names = set()
    try:
        opening = asyncio.open_connection(*SERVICE, local_addr=(address, 0))
        reader, writer = await asyncio.wait_for(opening, patience)
        ends_at = time.monotonic() + seconds
        while not names or (time.monotonic() < ends_at and not ending.is_set()):
            writer.write(b"\n")
            names.add((await asyncio.wait_for(reader.readline(), patience)).decode().strip())
            await asyncio.sleep(GAP_SECONDS)
        writer.close()
        counts[names.pop() or "broken" if len(names) == 1 else "broken"] += 1
    except OSError:
        counts["broken"] += 1


async def clients(per_second, endless=0, patience=10):
    """Connections from the addresses that move, of which some never end."""
    random = Random(0)
    async with asyncio.TaskGroup() as group:
        for number in range(int(endless)):
            group.create_task(converse(str(ip_address(FIRST_MOVING + 1 + number)), float("inf")))
        print(flush=True)
        while not ending.is_set():
            address = str(ip_address(FIRST_MOVING + random.getrandbits(21)))
            seconds = min(4, random.paretovariate(1.5))
            group.create_task(converse(address, seconds, float(patience)))
            await asyncio.to_thread(ending.wait, random.expovariate(float(per_second)))


async def talk(address):
    """One connection, until the end."""
    reader, writer = await asyncio.open_connection(address, SERVICE[1])
    print(flush=True)
    while not ending.is_set():
        writer.write(b"\n")
        counts["answers" if await asyncio.wait_for(reader.readline(), 10) else "broken"] += 1
        await asyncio.sleep(0.02)
    # Linux's struct tcp_info has the count of retransmitted segments at byte 100.
    info = writer.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 104)
    counts["retransmitted"] = int.from_bytes(info[100:], sys.byteorder)


async def speak_late(address):
    """One connection, which is silent until the end."""
    reader, writer = await asyncio.open_connection(address, SERVICE[1])
    print(flush=True)
    await asyncio.to_thread(ending.wait)
    writer.write(b"\n")
    try:
        counts["answers" if await asyncio.wait_for(reader.readline(), 5) else "broken"] += 1
    except OSError:
        counts["broken"] += 1


async def knock(address):
    """Whether a new connection gets through."""
    print(flush=True)
    with suppress(OSError):
        await asyncio.wait_for(asyncio.open_connection(address, SERVICE[1]), 2)
        counts["opened"] = 1


async def datagrams(per_second):
    """From 100 of the addresses that move, evenly."""
    senders = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(100)]
    for number, sender in enumerate(senders):
        sender.bind((str(ip_address(FIRST_MOVING + 1 + 9973 * number)), 0))
    print(flush=True)
    started_at = time.monotonic()
    while not ending.is_set():
        while counts["sent"] < (time.monotonic() - started_at) * float(per_second):
            senders[counts["sent"] % len(senders)].sendto(b"x" * 64, SERVICE)
            counts["sent"] += 1
        time.sleep(0.001)


if __name__ == "__main__":
    threading.Thread(target=lambda: (sys.stdin.read(), ending.set()), daemon=True).start()
    asyncio.run(globals()[sys.argv[1]](*sys.argv[2:]))
    print(json.dumps(counts))
