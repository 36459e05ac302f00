"""PyPI's aciClient and a WebSocket, unchanged. `make test-clients` provides the cluster."""

import json
import os
import unittest
from typing import Any

import websocket
from aciClient import ACI  # type: ignore[import-untyped]

PATIENCE_SECONDS = 90


def address(url_variable: str) -> str:
    return os.environ[url_variable].removeprefix("https://")


def tenant(name: str, *children: dict[str, Any], **attributes: str) -> dict[str, Any]:
    return {"fvTenant": {"attributes": {"dn": f"uni/tn-{name}", **attributes}, "children": list(children)}}


class AciClient(unittest.TestCase):
    def log_in(self, url_variable: str) -> ACI:
        client = ACI(address(url_variable), "admin", os.environ["QUORATE_PASSWORD"])
        self.assertTrue(client.login())
        self.addCleanup(client.session.close)
        return client

    def test_a_session_is_refreshed_and_ended(self) -> None:
        self.assertFalse(ACI(address("FOLLOWER_URL"), "admin", "wrong").login())
        client = self.log_in("FOLLOWER_URL")
        first = client.getToken()
        self.assertTrue(client.renewCookie())
        self.assertNotEqual(client.getToken(), first)
        self.assertEqual(len(client.getJson("class/topSystem.json")), 3)
        client.logout()
        refusal = client.getJson("class/topSystem.json")
        self.assertEqual(refusal["imdata"][0]["error"]["attributes"]["code"], "403")

    def test_objects_are_written_paged_and_deleted(self) -> None:
        client = self.log_in("FOLLOWER_URL")
        profiles = [{"fvAp": {"attributes": {"name": name}}} for name in ("cart", "search")]
        self.assertEqual(client.postJson([tenant("shop", *profiles), tenant("bank")]), 200)
        found = client.getJsonPaged("class/uni/tn-shop/fvAp.json?order-by=fvAp.name|desc")
        self.assertEqual([it["fvAp"]["attributes"]["name"] for it in found], ["search", "cart"])
        self.assertIn("400: unknown attribute", client.postJson(tenant("shop", colour="red")))
        for name in ("shop", "bank"):
            self.assertEqual(client.deleteMo(f"uni/tn-{name}"), 200)
        self.assertEqual(client.getJson("mo/uni/tn-shop.json"), [])

    def test_a_socket_on_one_member_sees_a_write_on_another(self) -> None:
        watcher, writer = self.log_in("FOLLOWER_URL"), self.log_in("LEADER_URL")
        socket = websocket.create_connection(
            f"wss://{address('FOLLOWER_URL')}/socket{watcher.getToken()}",
            timeout=PATIENCE_SECONDS,
            sslopt={"ca_certs": os.environ["QUORATE_CA"]},
        )
        self.addCleanup(socket.close)
        subscription = watcher.subscribe("class/fvTenant.json", timeout=600, query_parameters=[])["subscriptionId"]
        self.assertEqual(watcher.subscription_refresh(subscription)["imdata"], [])

        self.assertEqual(writer.postJson(tenant("watched")), 200)
        self.assertEqual(writer.deleteMo("uni/tn-watched"), 200)
        for status in ("created", "deleted"):
            push = json.loads(socket.recv())
            attributes = push["imdata"][0]["fvTenant"]["attributes"]
            self.assertEqual(push["subscriptionId"], [subscription])
            self.assertEqual((attributes["dn"], attributes["status"]), ("uni/tn-watched", status))


if __name__ == "__main__":
    unittest.main()
