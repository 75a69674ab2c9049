"""The example load balancer on Open vSwitch, between real hosts."""

from tests.support.namespaces import Bridge
from tests.support.networks import EXAMPLES

ONE_SERVER = EXAMPLES / "load-balancer/one-server.yaml"
TWO_SERVERS = EXAMPLES / "load-balancer/two-servers.yaml"
_CLIENT_MAC = "02:00:00:00:00:0c"


class Balancer(Bridge):
    def __init__(self, folder):
        servers = {f"server{number}": f"02:00:00:00:00:0{number}" for number in (1, 2)}
        super().__init__(folder, {"clients": _CLIENT_MAC, **servers})

    def prepare(self):
        self.hosts["clients"].run(
            "ip route add local 100.64.0.0/10 dev lo",
            "ip route add 192.0.2.100 dev eth0",
            "ip neighbour add 192.0.2.100 dev eth0 lladdr 02:00:00:00:00:64",
        )
        for number in (1, 2):
            self.hosts[f"server{number}"].run(
                f"ip address add 192.0.2.{number}/24 dev eth0",
                f"ip neighbour add 192.0.2.254 dev eth0 lladdr {_CLIENT_MAC}",
                "ip route add 100.64.0.0/10 via 192.0.2.254",
            )
        self.servers = [self.start(name, "server", name) for name in ("server1", "server2")]
        self.stack.apply(ONE_SERVER, "--consistency", "eventual")
