"""Real Sensu clients, unchanged, against a follower. `make test-clients` provides the cluster."""

import os
import unittest
from typing import Any

import sensu_go  # type: ignore[import-untyped]
from sensu_go.errors import AuthError, ResponseError  # type: ignore[import-untyped]

import playbook

SHA512 = "ab" * 64
LAB = {"namespace": "lab"}
READ_CHECKS = [{"verbs": ["get", "list"], "resources": ["checks"]}]

# Each module of the collection that has a resource here, with arguments that make one.
RESOURCES: dict[str, dict[str, Any]] = {
    "namespace": {"name": "lab"},
    "asset": {**LAB, "name": "tool", "builds": [{"url": "http://127.0.0.1/t", "sha512": SHA512, "filters": ["true"]}]},
    "hook": {**LAB, "name": "ps", "command": "ps", "timeout": 5, "stdin": False},
    "check": {
        **LAB,
        "name": "disk",
        "command": "df",
        "subscriptions": ["linux"],
        "cron": "0 * * * *",
        "publish": False,
        "timeout": 0,
        "labels": {"team": "storage"},
        "env_vars": {"LANG": "C"},
        "check_hooks": {"critical": ["ps"]},
        "proxy_requests": {"entity_attributes": ["entity.entity_class == 'proxy'"], "splay": False},
        "secrets": [{"name": "KEY", "secret": "chat"}],
    },
    "entity": {**LAB, "name": "db", "entity_class": "agent", "subscriptions": ["linux"], "deregistration_handler": "x"},
    "filter": {**LAB, "name": "first", "action": "allow", "expressions": ["event.check.occurrences == 1"]},
    "mutator": {**LAB, "name": "same", "command": "cat", "timeout": 5},
    "pipe_handler": {**LAB, "name": "pipe", "command": "cat", "filters": ["first"], "mutator": "same"},
    "socket_handler": {**LAB, "name": "socket", "type": "udp", "host": "127.0.0.1", "port": 9},
    "handler_set": {**LAB, "name": "both", "handlers": ["pipe", "socket"]},
    "pipeline": {**LAB, "name": "main", "workflows": [{"name": "all", "handler": {"name": "pipe", "type": "handler"}}]},
    "silence": {**LAB, "subscription": "linux", "check": "disk", "expire": 3600, "reason": "new disks"},
    "role": {**LAB, "name": "reader", "rules": READ_CHECKS},
    "role_binding": {**LAB, "name": "readers", "role": "reader", "users": ["erin"]},
    "cluster_role": {"name": "reader", "rules": READ_CHECKS},
    "cluster_role_binding": {"name": "readers", "cluster_role": "reader", "groups": ["auditors"]},
    "user": {"name": "erin", "password": "first-secret", "groups": ["ops"]},
    "secrets_provider_vault": {
        "name": "safe",
        "address": "http://127.0.0.1:1",
        "token": "vault-token",
        "version": "v2",
        "timeout": 90,
        "rate_limit": 2.5,
        "burst_limit": 3,
    },
    "secret": {**LAB, "name": "chat", "provider": "env", "id": "CHAT_KEY"},
    "tessen": {"state": "disabled"},
}


def setUpModule() -> None:
    # `requests` lets these outrank the authority that the client is given.
    for variable in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        os.environ.pop(variable, None)


def connect(url_variable: str = "FOLLOWER_URL", **login: str) -> sensu_go.Client:
    login = login or {"username": "admin", "password": os.environ["QUORATE_PASSWORD"]}
    return sensu_go.Client(os.environ[url_variable], ca_path=os.environ["QUORATE_CA"], **login)


def task(name: str, module: str, arguments: dict[str, Any]) -> playbook.Task:
    auth = {
        "url": os.environ["FOLLOWER_URL"],
        "user": "admin",
        "password": os.environ["QUORATE_PASSWORD"],
        "ca_path": os.environ["QUORATE_CA"],
    }
    return {"name": name, f"sensu.sensu_go.{module}": {"auth": auth, **arguments}}


class Ansible(unittest.TestCase):
    def test_modules_make_their_resources_and_a_second_run_changes_nothing(self) -> None:
        runs = [task(f"{run} {module}", module, RESOURCES[module]) for run in (1, 2) for module in RESOURCES]
        event = {**LAB, "entity": "db", "check": "disk", "check_attributes": {"status": "critical", "output": "full"}}
        results = playbook.run(
            [
                *runs,
                task("env", "secrets_provider_env", {}),
                task("event", "event", event),
                task("events", "event_info", LAB),
                task("password", "user", {"name": "erin", "password": "second-secret", "groups": ["dev"]}),
                task("removal", "hook", {**LAB, "name": "ps", "state": "absent"}),
            ]
        )

        changed = [name for name, result in results.items() if result["changed"]]
        self.assertEqual(changed, [*(f"1 {module}" for module in RESOURCES), "event", "password", "removal"])
        [check] = [event["check"] for event in results["events"]["objects"]]
        self.assertEqual((check["status"], check["output"], check["is_silenced"]), (2, "full", True))
        erin = connect("LEADER_URL", username="erin", password="second-secret")
        self.assertEqual([check.name for check in erin.checks.list("lab")], ["disk"])


class PythonClient(unittest.TestCase):
    def setUp(self) -> None:
        self.follower = connect()

    def test_a_check_is_created_changed_and_deleted(self) -> None:
        check = self.follower.checks.create({"command": "uptime", "interval": 60}, {"name": "load"})
        check.spec["interval"] = 30
        check.save()
        self.assertEqual(connect("LEADER_URL").checks.get("load").spec["interval"], 30)

        check.delete()
        self.assertIsNone(self.follower.checks.find("load"))

    def test_selectors_reach_past_the_first_page(self) -> None:
        self.follower.namespaces.create({"name": "many"}, {})
        for number in range(105):
            metadata = {"name": f"h{number:03}", "namespace": "many", "labels": {"rack": str(number // 103)}}
            hook = {"metadata": metadata, "command": "ps", "timeout": 5}
            self.assertEqual(self.follower.post("/api/core/v2/namespaces/many/hooks", hook).status, 201)

        def names(**selectors: object) -> list[str]:
            return [hook.name for hook in self.follower.hooks.list("many", **selectors)]

        self.assertEqual(names(label_selector=sensu_go.Equal("rack", 0)), [f"h{number:03}" for number in range(103)])
        either = sensu_go.And(sensu_go.In("name", ["h001", "h104"]), sensu_go.Matches("name", "h1"))
        self.assertEqual(names(field_selector=either), ["h104"])

    def test_an_event_can_be_read_as_soon_as_it_is_created(self) -> None:
        check = self.follower.checks.create({"interval": 60}, {"name": "ping"})
        entity = self.follower.entities.create({"entity_class": "proxy"}, {"name": "router"})
        event = self.follower.events.create({"entity": entity.spec, "check": {**check.spec, "status": 1}}, {})

        self.assertEqual(event.spec["check"]["state"], "failing")
        self.assertEqual([event.name for event in check.events], ["router/ping"])

    def test_a_key_has_the_rights_of_its_user(self) -> None:
        self.follower.users.create({"username": "robot", "password": "unused-secret"}, {})
        location = self.follower.post("/api/core/v2/apikeys", {"username": "robot"}).headers["location"]
        robot = connect(api_key=location.rsplit("/")[-1])
        with self.assertRaises(ResponseError) as refusal:
            list(robot.secrets_providers.list())
        self.assertEqual(refusal.exception.status, 403)

        self.follower.put("/api/core/v2/users/robot/groups/cluster-admins", None)
        self.assertEqual(robot.secrets_providers.get("env").type, "Env")

    def test_a_wrong_password_is_refused(self) -> None:
        with self.assertRaises(AuthError):
            connect(username="admin", password="wrong").checks.find("load")


if __name__ == "__main__":
    unittest.main()
