"""Ansible's cisco.aci modules, unchanged. `make test-clients` provides the cluster."""

import os
import unittest
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

import playbook

Arguments = dict[str, Any]


class Case(NamedTuple):
    """One module, the class that it manages, the arguments that name an object, and its settings."""

    module: str
    aci_class: str
    identity: Arguments
    settings: Arguments


def key_and_certificate() -> tuple[str, str]:
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "robot")])
    now, day = datetime.now(UTC), timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return private.decode(), builder.sign(key, hashes.SHA256()).public_bytes(pem).decode()


KEY, CERTIFICATE = key_and_certificate()

NET = {"tenant": "net"}
BD = {**NET, "bd": "front"}
USER = {"aaa_user": "guest"}
NETWORKS_AND_USERS = [
    Case("tenant", "fvTenant", NET, {"description": "Networks"}),
    Case("vrf", "fvCtx", {**NET, "vrf": "main"}, {"policy_control_direction": "egress", "match_type": "all"}),
    Case("bd", "fvBD", BD, {"vrf": "main", "arp_flooding": True, "igmp_policy": "quiet", "vlan": "vlan-7"}),
    Case("bd_subnet", "fvSubnet", {**BD, "gateway": "10.1.0.1", "mask": 24}, {"scope": ["shared", "public"]}),
    Case("epg_monitoring_policy", "monEPGPol", {**NET, "monitoring_policy": "close"}, {}),
    Case("tag", "tagTag", {"dn": "uni/tn-net", "tag_type": "tag", "tag_key": "team"}, {"tag_value": "core"}),
    Case("aaa_role", "aaaRole", {"name": "watcher"}, {"privileges": ["ops", "tenant-epg"]}),
    Case("aaa_user", "aaaUser", USER, {"expires": True, "expiration": "2099-12-12", "first_name": "Ada"}),
    Case("aaa_user_domain", "aaaUserDomain", {**USER, "name": "mgmt"}, {}),
    Case(
        "aaa_user_role", "aaaUserRole", {**USER, "domain_name": "mgmt", "name": "watcher"}, {"privilege_type": "read"}
    ),
    Case("aaa_user_certificate", "aaaUserCert", {**USER, "name": "laptop"}, {"certificate": CERTIFICATE}),
    Case("aaa_ssh_auth", "aaaSshAuth", {**USER, "auth_name": "laptop"}, {"data": "ssh-ed25519 AAAA guest"}),
    Case("aaa_certificate_authority", "pkiTP", {"name": "own"}, {"certificate_chain": CERTIFICATE}),
    Case("aaa_key_ring", "pkiKeyRing", {"name": "spare"}, {"certificate_authority": "own"}),
]

APP = {"tenant": "app"}
EPG = {**APP, "ap": "shop", "epg": "web"}
FILTER = {**APP, "filter": "tls"}
SUBJECT = {**APP, "contract": "browse", "subject": "pages"}
APPLICATIONS_AND_DOMAINS = [
    Case("tenant", "fvTenant", APP, {"owner_key": "mary", "owner_tag": "job:17"}),
    Case("ap", "fvAp", {**APP, "ap": "shop"}, {"monitoring_policy": "default"}),
    Case("epg", "fvAEPg", EPG, {"bd": "default", "priority": "level2", "useg": "yes", "match": "all"}),
    Case("epg_subnet", "fvSubnet", {**EPG, "gateway": "2001:db8::1", "mask": 64}, {"subnet_control": "querier_ip"}),
    Case("filter", "vzFilter", FILTER, {}),
    Case("filter_entry", "vzEntry", {**FILTER, "entry": "in"}, {"ip_protocol": "tcp", "destination_port": "443"}),
    Case("contract", "vzBrCP", {**APP, "contract": "browse"}, {"scope": "tenant", "dscp": "AF11"}),
    Case("contract_subject", "vzSubj", SUBJECT, {"reverse_filter": False, "provider_match": "all"}),
    Case("contract_subject_to_filter", "vzRsSubjFiltAtt", {**SUBJECT, "filter": "tls"}, {"directives": "log"}),
    Case(
        "epg_to_contract",
        "fvRsProv",
        {**EPG, "contract": "browse", "contract_type": "provider"},
        {"contract_label": "blue", "subject_label": "green"},
    ),
    Case("epg_to_contract_interface", "fvRsConsIf", {**EPG, "contract_interface": "partner"}, {}),
    Case("oob_contract", "vzOOBBrCP", {"contract": "console"}, {}),
    Case("domain", "l3extDomP", {"domain": "wan", "domain_type": "l3dom"}, {}),
    Case("aaa_domain", "aaaDomain", {"name": "lab"}, {}),
]


def task(name: str, module: str, login: Arguments, arguments: Arguments) -> playbook.Task:
    url = urlsplit(os.environ["FOLLOWER_URL"])
    # To validate, Ansible would load all of the system's authorities for each request.
    where = {"host": url.hostname, "port": url.port, "use_proxy": False, "validate_certs": False, "timeout": 90}
    return {"name": name, f"cisco.aci.aci_{module}": {**where, **login, **arguments}}


def live_through(cases: list[Case], login: Arguments) -> dict[str, Arguments]:
    """Creates all objects, asks for the same again, queries them, and deletes them."""

    def step(verb: str, case: Case, more: Arguments) -> playbook.Task:
        return task(f"{verb} {case.module}", case.module, login, {**case.identity, **more})

    tasks = [step(verb, case, case.settings) for verb in ("create", "repeat") for case in cases]
    tasks += [step("query", case, {"state": "query"}) for case in cases]
    return playbook.run(tasks + [step("delete", case, {"state": "absent"}) for case in reversed(cases)])


class CiscoAci(unittest.TestCase):
    def test_modules_by_password_and_by_certificate(self) -> None:
        password = {"username": "admin", "password": os.environ["QUORATE_PASSWORD"]}
        signature = {"username": "robot", "private_key": KEY, "certificate_name": "ansible"}
        self.enrol_robot(password, signature)

        halves = [(NETWORKS_AND_USERS, password), (APPLICATIONS_AND_DOMAINS, signature)]
        with ThreadPoolExecutor() as pool:
            runs = [(cases, pool.submit(live_through, cases, login)) for cases, login in halves]
        for cases, run in runs:
            results = run.result()
            for case in cases:
                with self.subTest(case.module):
                    self.check(case, results)

    def enrol_robot(self, password: Arguments, signature: Arguments) -> None:
        role = {"aaaUserRole": {"attributes": {"name": "admin", "privType": "writePriv"}}}
        children = [
            {"aaaUserDomain": {"attributes": {"name": "all"}, "children": [role]}},
            {"aaaUserCert": {"attributes": {"name": "ansible", "data": CERTIFICATE}}},
        ]
        user = {"aaaUser": {"attributes": {"name": "robot"}, "children": children}}
        post = {"method": "post", "path": "/api/mo/uni/userext.json", "content": user}
        results = playbook.run(
            [
                task("create", "rest", password, post),
                task("repeat", "rest", signature, post),
                task("system", "system", signature, {"id": 1}),
            ]
        )
        self.assertEqual([results[name]["changed"] for name in ("create", "repeat")], [True, False])
        self.assertEqual(results["system"]["current"][0]["topSystem"]["attributes"]["role"], "controller")

    def check(self, case: Case, results: dict[str, Arguments]) -> None:
        steps = [results[f"{verb} {case.module}"] for verb in ("create", "repeat", "query", "delete")]
        self.assertEqual([step["changed"] for step in steps], [True, False, False, True])
        created, _, queried, deleted = (step["current"] for step in steps)
        (configured,), (found,) = created, queried
        self.assertLessEqual(
            configured[case.aci_class]["attributes"].items(), found[case.aci_class]["attributes"].items()
        )
        self.assertEqual(deleted, [])


if __name__ == "__main__":
    unittest.main()
