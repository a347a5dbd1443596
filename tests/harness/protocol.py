"""The request types, as proto/ declares them."""

import re

from .paths import REPO


def request_types():
    """{endpoint: {request's name: its field's number}}"""
    found = {}
    for path in sorted((REPO / "proto").glob("*.proto")):
        text = re.sub(r"//.*", "", path.read_text())
        for endpoint, body in re.findall(r"message (\w+)Request \{\s*oneof body \{(.*?)\}", text, re.S):
            fields = re.findall(r"(\w+) = (\d+);", body)
            found[endpoint.lower()] = {name: int(number) for name, number in fields}
    return found
