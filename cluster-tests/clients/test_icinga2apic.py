"""A real Icinga client, unchanged, against a follower. `make test-clients` provides the cluster."""

import os
import unittest

from icinga2apic.client import Client  # type: ignore[import-untyped]
from icinga2apic.exceptions import Icinga2ApiRequestException  # type: ignore[import-untyped]


def connect(url_variable: str, password: str | None = None) -> Client:
    return Client(
        os.environ[url_variable],
        username="admin",
        password=password or os.environ["QUORATE_PASSWORD"],
        ca_certificate=os.environ["QUORATE_CA"],
    )


class ThroughAFollower(unittest.TestCase):
    def setUp(self) -> None:
        self.follower = connect("FOLLOWER_URL")
        self.leader = connect("LEADER_URL")

    def create_host(self, name: str, **variables: str) -> None:
        attrs = {f"vars.{key}": value for key, value in variables.items()}
        self.follower.objects.create("Host", name, ["quiet-host"], attrs)

    def test_a_host_is_created_listed_modified_and_deleted(self) -> None:
        self.create_host("web1", os="Linux")
        self.assertIn("web1", [host["name"] for host in self.follower.objects.list("Host")])

        self.follower.objects.update("Host", "web1", {"attrs": {"vars.os": "BSD"}})
        for member in (self.follower, self.leader):
            self.assertEqual(member.objects.get("Host", "web1")["attrs"]["vars"], {"os": "BSD"})

        self.follower.objects.delete("Host", "web1")
        for member in (self.follower, self.leader):
            with self.assertRaisesRegex(Icinga2ApiRequestException, "status 404"):
                member.objects.get("Service", "web1!heartbeat")
            self.assertNotIn("web1", [host["name"] for host in member.objects.list("Host")])

    def test_applied_services_are_found_by_filter_with_their_host_joined(self) -> None:
        self.create_host("db1", rack="north")
        self.create_host("db2", rack="south")

        found = self.follower.objects.list(
            "Service",
            attrs=["name"],
            filters="host.vars.rack == wanted",
            filter_vars={"wanted": "south"},
            joins=["host.name"],
        )

        self.assertEqual(
            [(service["attrs"], service["joins"]) for service in found],
            [({"name": "heartbeat"}, {"host": {"name": "db2"}})],
        )

    def test_a_check_result_sets_the_state(self) -> None:
        self.create_host("mail1")

        self.follower.actions.process_check_result("Service", "mail1!heartbeat", 2, "no pulse")

        attrs = self.leader.objects.get("Service", "mail1!heartbeat")["attrs"]
        self.assertEqual((attrs["state"], attrs["last_check_result"]["output"]), (2, "no pulse"))

    def test_a_wrong_password_is_refused(self) -> None:
        with self.assertRaisesRegex(Icinga2ApiRequestException, "status 401"):
            connect("FOLLOWER_URL", password="wrong").objects.list("Host")


if __name__ == "__main__":
    unittest.main()
