#!/usr/bin/python3
"""Reads and sets properties as bionic does, with no code of the suite's. It runs inside a sandbox.

    bionic_client.py dump                    every property, as JSON
    bionic_client.py set1|set2 NAME VALUE    prints the reply code, if the protocol has one
    bionic_client.py hang                    prints the code that a silent client gets in the end
    bionic_client.py overtake NAME VALUE     a whole set between the halves of another: both codes
"""

import json
import mmap
import os
import socket
import stat
import struct
import sys

FOLDER = "/dev/__properties__/"
NONE = 0xFFFFFFFF


def load(name):
    with open(FOLDER + name, "rb") as file:
        info = os.fstat(file.fileno())
        assert (info.st_uid, info.st_gid, stat.S_IMODE(info.st_mode)) == (0, 0, 0o444), name
        return mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)


def words(data, offset, count):
    return struct.unpack_from(f"={count}I", data, offset)


def text(data, offset):
    return data[offset:data.find(b"\0", offset)]


class Info:
    def __init__(self):
        self.data = load("property_info")
        _, oldest, size, contexts, types, self.root = words(self.data, 0, 6)
        assert oldest == 1 and size == len(self.data)
        self.contexts, self.types = self.table(contexts), self.table(types)

    def table(self, offset):
        count, = words(self.data, offset, 1)
        texts = [text(self.data, at).decode() for at in words(self.data, offset + 4, count)]
        assert texts == sorted(set(texts))
        return texts

    def entry(self, offset):
        name, length, context, kind = words(self.data, offset, 4)
        return self.data[name:name + length], (context, kind)

    def entries(self, count, offset):
        return [self.entry(at) for at in words(self.data, offset, count)]

    def matches(self, node, rest):
        own, n_children, children, n_prefixes, prefixes, n_exact, exact = words(self.data, node, 7)
        yield self.entry(own)[1]
        yield from [found for name, found in self.entries(n_prefixes, prefixes)
                    if rest.startswith(name)][:1]
        below = [(self.entry(words(self.data, at, 1)[0])[0], at)
                 for at in words(self.data, children, n_children)]
        exacts = self.entries(n_exact, exact)
        assert below == sorted(below) and exacts == sorted(exacts)
        head, dot, tail = rest.partition(b".")
        if dot and head in dict(below):
            yield from self.matches(dict(below)[head], tail)
        else:
            yield from (found for name, found in exacts if name == rest)

    def look_up(self, name):
        contexts, kinds = zip(*self.matches(self.root, name))
        return (self.contexts[[index for index in contexts if index != NONE][-1]],
                self.types[[index for index in kinds if index != NONE][-1]])


class Area:
    def __init__(self, name):
        self.data = load(name)
        assert words(self.data, 8, 2) == (0x504F5250, 0xFC6ED0AB)

    def node(self, link):
        length, *links = words(self.data, 128 + link, 5)
        return self.data[148 + link:148 + link + length], *links

    def names(self):
        waiting = [0]
        while waiting:
            _, record, *links = self.node(waiting.pop())
            waiting += filter(None, links)
            if record:
                yield text(self.data, 128 + record + 96)

    def find(self, name):
        children = self.node(0)[4]
        for wanted in name.split(b"."):
            link = children
            while True:
                assert link, name
                segment, record, left, right, children = self.node(link)
                if segment == wanted:
                    break
                link = left if (len(wanted), wanted) < (len(segment), segment) else right
        return 128 + record

    def value(self, name):
        record = self.find(name)
        serial, = words(self.data, record, 1)
        if name.startswith(b"ro.") and serial & 0x10000:
            assert serial == 0x32010000
            assert text(self.data, record + 4) == b"Must use __system_property_read_callback() to read"
            return text(self.data, record + words(self.data, record + 60, 1)[0])
        value = text(self.data, 148 if serial & 1 else record + 4)
        assert len(value) == serial >> 24
        return value


def dump():
    info = Info()
    areas = {context: Area(context) for context in info.contexts}
    assert {len(area.data) for area in areas.values()} == {len(Area("properties_serial").data)}
    found = {}
    for context, area in areas.items():
        for name in area.names():
            assert info.look_up(name)[0] == context
            found[name.decode()] = [area.value(name).decode(), *info.look_up(name)]
    print(json.dumps(found))


def exchange(request, meanwhile=lambda: None):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect("/dev/socket/property_service")
        connection.sendall(request[:6])
        meanwhile()
        connection.sendall(request[6:])
        if reply := connection.recv(4):
            print(hex(struct.unpack("=I", reply)[0]))


def main(verb, name=b"", value=b""):
    second = struct.pack(f"=II{len(name)}sI{len(value)}s", 0x20001, len(name), name, len(value), value)
    if verb == b"dump":
        dump()
    elif verb == b"set1":
        exchange(struct.pack("=I32s92s", 1, name, value))
    elif verb == b"set2":
        exchange(second)
    elif verb == b"overtake":
        exchange(second, lambda: exchange(second))
    else:
        exchange(b"")


if __name__ == "__main__":
    main(*map(os.fsencode, sys.argv[1:]))
