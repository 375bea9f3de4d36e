"""The addresses by which other machines reach this one. They are read here, and nothing is sent."""

import ipaddress
import re
import socket

_EVERY_INTERFACE = ("0.0.0.0", "::")
# Bridges for containers and virtual machines, and tunnels: a class is seldom on these.
_VIRTUAL = re.compile(
    r"docker|br-|bridge|cni|lx[cd]|podman|tailscale|tap|u?tun|vbox|veth|virbr|virtual|vmnet|vmware|wg|zt",
    re.IGNORECASE,
)
_ports: dict[socket.AddressFamily, int] = {}  # of the listener, if it takes every interface


def note_listener(listener: socket.socket) -> None:
    """Remember where the server listens. Its workers inherit this."""
    host, port = listener.getsockname()[:2]
    _ports.clear()
    if host not in _EVERY_INTERFACE:
        return
    _ports[listener.family] = port
    if listener.family == socket.AF_INET6 and not listener.getsockopt(
        socket.IPPROTO_IPV6, socket.IPV6_V6ONLY
    ):
        _ports[socket.AF_INET] = port


def is_open() -> bool:
    """Return whether the server is known to listen on every interface."""
    return bool(_ports)


def origin(host: str, port: int) -> str:
    """Return the start of an address, such as http://192.168.1.20:8050."""
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def network_origins() -> list[str]:
    """Return the server's origins on the networks that are up now, the likeliest first."""
    if not is_open():
        return []
    import psutil

    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = []
    for name, addresses in psutil.net_if_addrs().items():
        for each in addresses:
            if name not in up or each.family not in _ports:
                continue
            address = ipaddress.ip_address(each.address)
            # No browser opens a link-local address of IPv6.
            if address.is_loopback or (address.is_link_local and address.version == 6):
                continue
            rank = (bool(_VIRTUAL.match(name)), address.is_link_local, address.version)
            found.append((rank, origin(each.address, _ports[each.family])))
    return list(dict.fromkeys(text for _, text in sorted(found, key=lambda pair: pair[0])))
