"""Joins two new TUN devices, and holds each packet for a while: for kernels without netem.

Usage: delay-line.py DEVICE DEVICE MILLISECONDS
It is not in Java because JDK 17 has no ioctl.
"""

import collections
import fcntl
import os
import select
import struct
import sys
import time

TUNSETIFF = 0x400454CA
IFF_TUN_NO_PI = 0x1001


def device(name):
    fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(fd, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN_NO_PI))
    return fd


one, other = device(sys.argv[1]), device(sys.argv[2])
delay = int(sys.argv[3]) / 1000
held = collections.deque()
print("joined", flush=True)
while True:
    wait = max(0, held[0][0] - time.monotonic()) if held else None
    for fd in select.select([one, other], [], [], wait)[0]:
        held.append((time.monotonic() + delay, other if fd == one else one, os.read(fd, 2048)))
    while held and held[0][0] <= time.monotonic():
        _, fd, packet = held.popleft()
        try:
            os.write(fd, packet)
        except OSError:
            pass  # a device that is not up yet loses packets, as a line would
