from contextlib import closing
from typing import NoReturn

from console import paths
from console.audit.trail import SYSTEM
from console.cli.management.commands import serve
from console.command import BAD_INPUT, ExitError
from console.demo.counter import PacketCounter
from console.demo.examples import Example, demo_examples, is_demo
from console.demo.pacing import PunctualClock, YieldingTraffic
from console.profiles.actions import profile_automatically
from console.runtime.data_folder import new_login
from console.runtime.listening import Address
from console.runtime.supervisor import Supervisor
from console.updates import actions
from console.updates.models import BUSY_STATES, State, Update
from updater.acks.profile import Barriers
from updater.acks.states import Technique
from updater.formats.config.configuration_file import parse_configuration
from updater.formats.ofctl.matches import parse_match
from updater.lab.connections import Connections, any_client, power_law
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import Behaviour
from updater.lab.realtime import RealTime
from updater.lab.traffic import Flow
from updater.lab.wire import connect_switches
from updater.planning.levels import Consistency

_LIAR = "south1"
_LIE = Behaviour(Barriers.EARLY, 225, min_lag_seconds=0.6, max_lag_seconds=0.8)
"""Longer than any measured switch's, so that even a busy machine is quicker than the lie."""
_LINK_SECONDS = 0.003
_PACKETS_PER_SECOND = 600
_DESTINATIONS = [f"10.1.{subnet}.1" for subnet in range(1, 25)]
_WEB = parse_match("tcp,nw_src=100.64.0.0/10,nw_dst=192.0.2.100,tp_dst=80")
_CONNECTIONS_PER_SECOND = 16
_CONNECTION_SECONDS = power_law(1.5, 1.5, 12)
_CONNECTION_GAP_SECONDS = 0.5


class Command(serve.Command):
    help = "Run everything against an emulated network under traffic, in which one switch lies."
    default_openflow = "127.0.0.1:0"

    def before_start(self) -> None:
        if Update.objects.exists() and not is_demo():
            raise ExitError(
                f"{paths.DATA} is a real network's; set CUTOVER_DATA to another folder", BAD_INPUT
            )
        if not is_demo():
            # The demo starts sooner so, and finding the switch that lies is left to its user.
            profile_automatically(False, SYSTEM)
        paths.DEMO_MARK.touch()
        Update.objects.filter(state__in=(*BUSY_STATES, State.SCHEDULED)).change(
            state=State.FAILED, reason="The demo was stopped, and its switches forgot their rules."
        )

    def supervise(self, supervisor: Supervisor, http: Address, openflow: Address) -> NoReturn:
        start = demo_examples()[0]
        topology = parse_configuration(start.text, start.name).topology
        office = topology.hosts["office"]
        flows = [
            Flow.of(office.at, f"udp,nw_src={office.ip},nw_dst={address},tp_dst=9")
            for address in _DESTINATIONS
        ]
        with closing(RealTime()) as lab:
            lab.clock = PunctualClock(lab.clock.now)
            network = EmulatedNetwork(topology, lab.clock, {_LIAR: _LIE}, _LINK_SECONDS)
            connect_switches(lab, network, openflow.reachable)
            counter = PacketCounter(self._install(start, supervisor))
            traffic = lab.call(lambda: YieldingTraffic(network, flows, _PACKETS_PER_SECOND))
            web = lab.call(lambda: Connections(network, _CONNECTION_GAP_SECONDS))
            clients = any_client(topology.hosts["clients"].at, _WEB)
            lab.call(
                lambda: web.keep_opening(_CONNECTIONS_PER_SECOND, clients, _CONNECTION_SECONDS)
            )
            self.say(new_login())
            self.say_ready(http, openflow)
            self.say(f"The switch {_LIAR} answers barriers early. Ctrl-C ends the demo.")
            while True:
                supervisor.pause(0.2)
                journeys = lab.call(lambda: traffic.collect(older_than_seconds=0.5))
                counter.count(journeys, web.broken, web.lost_packets)

    @staticmethod
    def _install(start: Example, supervisor: Supervisor) -> Update:
        # No traffic flows yet, so the quickest way is safe.
        update = actions.upload(
            start.text, start.name, "demo", Consistency.EVENTUAL, Technique.AUTO
        )
        at_rest = Update.objects.filter(pk=update.pk).exclude(state__in=BUSY_STATES)
        supervisor.wait_for(at_rest.exists, "the demo network")
        if plan := update.find_plan():
            actions.approve(update, plan.digest, SYSTEM)
            supervisor.wait_for(at_rest.exists, "the demo network")
        update.refresh_from_db()
        if update.state != State.DONE:
            raise ExitError(f"the demo network could not be set up: {update.reason}")
        return update
