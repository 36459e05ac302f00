"""Debian's stock icinga2.conf, unchanged, compiles to the objects that Icinga itself makes of it.

Both programs only validate: nothing is started, and no check runs.
"""

import grp
import json
import os
import pwd
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

MAIN_FILE = "/etc/icinga2/icinga2.conf"
DEFINES = ["-DNodeName=stock-node"]

Objects = dict[tuple[str, str], dict[str, Any]]


def from_icinga() -> Objects:
    with tempfile.TemporaryDirectory() as scratch:
        folders = [f"-D{name}Dir={scratch}" for name in ("Cache", "Data", "InitRun")]
        user, group = pwd.getpwuid(os.getuid()).pw_name, grp.getgrgid(os.getgid()).gr_name
        command = ["/usr/sbin/icinga2", "daemon", "-C", "-c", MAIN_FILE, *DEFINES, *folders]
        command += [f"-DRunAsUser={user}", f"-DRunAsGroup={group}"]
        if b"dump-objects" in subprocess.check_output([command[0], "daemon", "--help"]):
            command.append("--dump-objects")
        subprocess.run(command, check=True, capture_output=True)
        rest = Path(scratch, "icinga2.debug").read_bytes()
    objects: Objects = {}
    while rest:
        length, _, rest = rest.partition(b":")
        entry, rest = json.loads(rest[: int(length)]), rest[int(length) + 1 :]
        objects[entry["type"], entry["properties"]["__name"]] = entry["properties"]
    return objects


def from_quorate() -> Objects:
    command = [os.environ["QUORATE_BINARY"], "config", "check", "--dump", MAIN_FILE, *DEFINES]
    lines = subprocess.run(command, check=True, capture_output=True).stdout.splitlines()
    return {(entry["type"], entry["name"]): entry["attrs"] for entry in map(json.loads, lines)}


class StockConfiguration(unittest.TestCase):
    maxDiff = None

    def test_objects_and_attributes_are_icingas(self) -> None:
        expected, found = from_icinga(), from_quorate()
        self.assertEqual(sorted(found), sorted(expected))
        self.assertGreater(sum(kind == "CheckCommand" for kind, _ in found), 200)
        for key, attrs in expected.items():
            # Icinga writes its list before it assigns groups, its built-in functions name their
            # C++ parameters, and the stock downtime begins at a random time.
            unlike = {"type", "groups", "source_location", "execute", "update"}
            unlike |= {"ranges"} if key[0] == "ScheduledDowntime" else set()
            # Icinga names the default templates again for each object that is imported.
            for side in (attrs, found[key]):
                side["templates"] = list(dict.fromkeys(side["templates"]))
            for name in attrs.keys() - unlike:
                with self.subTest(key=key, attribute=name):
                    self.assertEqual(found[key][name], attrs[name])


if __name__ == "__main__":
    unittest.main()
