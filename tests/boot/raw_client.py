#!/usr/bin/python3
"""Clients that behave badly, with no code of the suite's. It runs inside a sandbox.

usage: raw_client.py UID VERB ARGUMENT...
Each verb prints one line of JSON. Those that hold connections then wait for stdin to end.
"""

import contextlib
import json
import os
import resource
import socket
import struct
import sys
import threading

PING, PROPD_SET = 1, 2
ERROR, REASON = 5, 6


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, data=b""):
    return varint(number << 3 | 2) + varint(len(data)) + data


def packet(body):
    return b"\x09" + os.urandom(8) + field(2, body)


def fields_of(data):
    stream, found = iter(data), {}

    def number(first):
        return first & 127 | (number(next(stream)) << 7 if first & 128 else 0)

    for first in stream:
        tag = number(first)
        value = 8 if tag & 7 == 1 else number(next(stream))
        found[tag >> 3] = bytes(next(stream) for _ in range(value)) if tag & 7 else value
    return found


def connect(name):
    bionic = name == "property_service"
    connection = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM if bionic else socket.SOCK_SEQPACKET)
    connection.connect("/dev/socket/" + (name if bionic else f"splitinit/{name}"))
    return connection


def verdict(connection):
    reply = fields_of(connection.recv(65536))
    return reply.get(ERROR, 0), reply.get(REASON, b"").decode()


def call(connection, data):
    connection.send(data)
    return verdict(connection)


def bionic_set(name, value):
    return struct.pack(f"=II{len(name)}sI{len(value)}s", 0x20001, len(name), name, len(value), value)


def report_and_hold(result):
    print(json.dumps(result), flush=True)
    sys.stdin.read()


def each_request(endpoint, *numbers):
    """The verdict on an empty request of each type."""
    try:
        return [call(connect(endpoint), packet(field(int(number)))) for number in numbers]
    except PermissionError as error:
        return [(error.errno, "can't connect")] * len(numbers)


def sizes(endpoint):
    """The verdicts on a ping that fills a packet, on one a byte longer, and on one more."""
    connection = connect(endpoint)
    ping = packet(field(PING))
    padding = 65536 - len(ping) - 4
    return [call(connection, ping + field(15, bytes(extra))) for extra in (padding, padding + 1, 0)]


def crowd(endpoint):
    """How many connections are served, and the first refusal."""
    served = []
    while len(served) < 100:
        connection = connect(endpoint)
        with contextlib.suppress(BrokenPipeError):
            connection.send(packet(field(PING)))
        try:
            error, reason = verdict(connection)
        except ConnectionResetError:
            error, reason = verdict(connection)
        if error:
            break
        served.append(connection)
    report_and_hold([len(served), reason])


def idle(count, *names):
    connections = [connect(name) for name in names for _ in range(int(count))]
    report_and_hold(len(connections))


def drip(name):
    """Sends a byte for each line of stdin, and then the rest. Returns the answer."""
    connection = connect("property_service")
    request = bionic_set(name.encode(), b"slow")
    sent = 0
    for _ in sys.stdin:
        sent += connection.send(request[sent:sent + 1])
        print(sent, flush=True)
    connection.send(request[sent:])
    return struct.unpack("=I", connection.recv(4))[0]


def deaf(*endpoints):
    """Asks until the daemon stops reading, and never takes a reply."""
    connections = [connect(endpoint) for endpoint in endpoints]

    def fill(connection):
        connection.settimeout(0.5)
        with contextlib.suppress(OSError):
            for _ in range(100_000):
                connection.send(packet(field(PING)))
            unbounded.append(connection)

    unbounded = []
    threads = [threading.Thread(target=fill, args=[connection]) for connection in connections]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    report_and_hold(len(unbounded))


def flood(name, count):
    """How many of the sets were taken, and the last verdict. N in the name stands for the count."""
    connection = connect("propd")
    verdicts = []
    for number in map(str, range(int(count))):
        body = field(1, name.replace("N", number).encode()) + field(2, number.encode())
        verdicts.append(call(connection, packet(field(PROPD_SET, body))))
    return sum(error == 0 for error, _ in verdicts), verdicts[-1]


def heavy(endpoint, count):
    """Sends large requests on many connections, and then counts the answers."""
    connections = [connect(endpoint) for _ in range(int(count))]
    for connection in connections:
        with contextlib.suppress(ConnectionError):
            connection.send(packet(field(PING) + field(15, bytes(60000))))
    answers = 0
    for connection in connections:
        with contextlib.suppress(ConnectionError):
            answers += connection.recv(1, socket.MSG_PEEK) != b"" and verdict(connection)[0] == 0
    return answers


def main(uid, verb, *arguments):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    os.setgid(int(uid))
    os.setuid(int(uid))
    result = globals()[verb](*arguments)
    if result is not None:
        print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
