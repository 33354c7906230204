"""A network of Linux namespaces with no route outside. Each host has its own name, firewall and LSL clock."""

import contextlib
import socket
import subprocess
import sys

from tests.support import needs


def shell(script, prefix=(), **options):
    subprocess.run([*prefix, "sh", "-ec", script], check=True, text=True, **options)


def run_isolated(*arguments):
    """Run Python in a network namespace of its own, and return what it prints."""
    for tool in ("ip", "nft", "nsenter"):
        needs.tool(tool)
    command = [needs.tool("unshare"), "--map-root-user", "--net", sys.executable, *arguments]
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, cwd=needs.PROJECT).stdout


class Host:
    def __init__(self, prefix=()):
        self.prefix = list(prefix)
        """Put before a command to run it on this host."""

    def set_firewall(self, rules):
        shell("nft -f -", self.prefix, input=f"flush ruleset\n{rules}")


def make_switch(address):
    """Make this process's namespace a host that the others plug into."""
    assert [name for _, name in socket.if_nameindex() if _is_up(name)] == [], "this is not a new network namespace"
    shell(f"ip link set lo up; ip link add name switch type bridge; {_bring_up('switch', address)}")
    return Host()


@contextlib.contextmanager
def host(name, address, clock_offset):
    """`clock_offset` is in whole seconds."""
    command = ["unshare", "--net", "--uts", "--time", f"--monotonic={clock_offset}", "sh", "-c", "echo; read _"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline(), "this system allows no time namespaces"
        prefix = [
            "nsenter",
            f"--target={holder.pid}",
            "--net",
            "--uts",
            f"--time=/proc/{holder.pid}/ns/time_for_children",
        ]
        shell(f"ip link add name {name} master switch up type veth peer name eth0 netns {holder.pid}")
        shell(f"hostname {name}; ip link set lo up; {_bring_up('eth0', address)}", prefix)
        yield Host(prefix)


def _is_up(interface):
    return bool(subprocess.check_output(["ip", "link", "show", "dev", interface, "up"]))


def _bring_up(interface, address):
    """Broadcasts need a default route. This one has no gateway."""
    return (
        f"ip address add {address}/24 broadcast + dev {interface}; ip link set {interface} up; "
        f"ip route add default dev {interface}"
    )
