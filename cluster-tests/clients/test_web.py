"""The web page in headless Chromium, on the cluster that `make run` starts. Run it with `make test-web`."""

import os
import signal
import tempfile
import threading
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote

from browser import Browser, eventually
from dev_cluster import PASSWORD, DevCluster, Member, paused

MARKUP = '<img src=x onerror="document.title=1"></script><b>bold</b>'
ODD_HOST = 'odd <b>"host" & #1? +50%'
SITE = """
template Host "quiet" { check_command = "dummy"; enable_active_checks = false; max_check_attempts = 1 }
for (name in [ "batch", "keys", "failover", "odd <b>\\"host\\" & #1? +50%" ]) {
  object Host name { import "quiet"; vars.jobs_of_test = if (name == "batch") { 60 } else { 2 } }
}
apply Service "task-" for (number in range(number(host.vars.jobs_of_test))) {
  check_command = "dummy"; enable_active_checks = false; max_check_attempts = 1
}
object ApiUser "viewer" {
  password = "only looking"
  permissions = [ { permission = "objects/query/*", filter = {{ host.name == "keys" }} } ]
}
"""

cluster: DevCluster
page: Browser
folder: Path


def setUpModule() -> None:
    global cluster, page, folder
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    cluster = DevCluster(os.environ["QUORATE_BINARY"], folder)
    unittest.addModuleCleanup(cluster.close)
    page = Browser(folder)
    unittest.addModuleCleanup(page.close)
    cluster.wait_until_ready()
    # On a follower, the page's writes are forwarded and it outlives the leader.
    cluster.member = others(cluster.leader().name)[0]
    deploy("site", SITE)
    page.open(cluster.member.url)
    log_in("admin", PASSWORD)


def others(name: str) -> list[Member]:
    return [member for member in cluster.members if member.name != name]


def deploy(package: str, text: str) -> str:
    cluster.request("POST", f"/v1/config/packages/{package}")
    reply = cluster.request("POST", f"/v1/config/stages/{package}", {"files": {"conf.d/a.conf": text}, "wait": True})
    return str(reply.json()["results"][0]["stage"])


def report(host: str, status: int, output: str, performance_data: str = "") -> None:
    """Gives each service of a host a result."""
    targets = {"type": "Service", "filter": "host.name == wanted", "filter_vars": {"wanted": host}}
    result = {"exit_status": status, "plugin_output": output, "performance_data": performance_data}
    cluster.ok("POST", "/v1/actions/process-check-result", targets | result)


def user(password: str) -> dict[str, object]:
    return {"type": "ApiUser", "name": "leaver", "attrs": {"password": password}}


def go(address: str) -> None:
    """Shows a view afresh, without loading the page again."""
    page.see(".shell")
    page.run("(to) => { history.pushState(null, '', to); dispatchEvent(new Event('hashchange')); }", address)


def log_in(user: str, password: str, landmark: str = ".brand") -> None:
    page.fill("[name=user]", user)
    page.fill("[name=password]", password)
    page.press("Enter")
    page.see(landmark)


def confirm(comment: str = "") -> None:
    page.see("dialog .primary")
    if comment:
        page.fill("dialog textarea", comment)
    page.click("dialog .primary")
    settle()


def settle() -> None:
    """Waits for a dialog's outcome. After an election it is sent again, and may find its work done."""
    script = """() => {
        const [dialog, problem] = ["dialog", "dialog .problem"].map((it) => document.querySelector(it));
        if (problem?.innerText.includes("already")) dialog.close();
        else if (problem?.innerText) dialog.querySelector(".primary").click();
        return !dialog;
    }"""
    eventually("the dialog to close", lambda: page.run(script))


class BlankPage(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<title>Another origin</title>")


class PageTest(unittest.TestCase):
    def tearDown(self) -> None:
        page.run("() => document.querySelectorAll('dialog, .toast').forEach((it) => it.remove())")
        faults, page.faults = page.faults, []
        self.assertEqual(faults, [])


class Monitoring(PageTest):
    def test_a_newcomer_acknowledges_a_problem_of_the_example_site(self) -> None:
        go("#/overview")
        page.see("tr", "response-time on shop-web2")
        page.on("tr", "data-volume on shop-db1", "(row) => (row.querySelector('.act button').click(), true)")
        confirm("Adding a disk")
        page.on("tr", "data-volume on shop-db1", "(row) => row.innerText.includes('Acknowledged')")
        attrs = cluster.ok("GET", "/v1/objects/services/shop-db1!data-volume")["results"][0]["attrs"]
        self.assertEqual(attrs["acknowledgement"], 1)

        page.click("tr:has(.mark) a.subject", "data-volume")
        page.see(".notes", "Adding a disk")
        page.see(".chart", "critical 90 %")
        page.click("button", "Recheck")
        page.see(".toast", "Asked for a new check of data-volume on shop-db1")
        page.click(".tabs a", "History")
        page.see(".timeline", "Space used")
        page.click(".tabs a", "Audit trail")
        page.see(".timeline", "admin acknowledged")
        page.click(".tabs a", "Configuration")
        page.see(".source", 'apply Service "data-volume"')
        page.click("a", "shop.conf, line")
        page.see(".source .focus", 'apply Service "data-volume"')

    def test_a_list_is_searched_filtered_paged_and_acted_on_as_a_whole(self) -> None:
        go("#/services")
        page.fill("[name=search]", "BATCH task")
        page.see(".pager", "1–50 of 60")
        report("batch", 1, "queue is long")
        page.click(".chip", "Warning\n60")
        page.see(".chip[aria-pressed=true]", "Warning")
        page.click("button", "Next page")
        page.see(".pager", "51–60 of 60")
        page.open(str(page.run("() => location.href")))
        page.see(".pager", "51–60 of 60")

        page.click("th input")
        page.click(".bulk button", "Select all 60")
        page.see(".bulk", "60 selected")
        page.click(".bulk button", "Schedule downtime")
        page.fill("[name=comment]", "Moving the queue")
        page.fill("[name=length]", "soon")
        page.click("dialog .primary")
        page.see("dialog .problem", "is not a duration")
        page.fill("[name=length]", "1h 30m")
        confirm()
        page.see("tr", "In downtime")
        downtimes = cluster.ok("GET", "/v1/objects/downtimes?filter=host.name==%22batch%22")["results"]
        self.assertEqual(len({it["attrs"]["service_name"] for it in downtimes}), 60)
        self.assertEqual({it["attrs"]["end_time"] - it["attrs"]["start_time"] for it in downtimes}, {5400})

        page.fill("[name=filter]", "service.name == ")
        page.press("Enter")
        page.see(".empty", "This filter does not work")
        page.fill("[name=filter]", 'service.name == "task-" + 7')
        page.press("Enter")
        page.see(".chip", "All\n1")
        self.assertEqual(page.text("tbody .name"), "task-7 on batch")

    def test_the_keyboard_is_enough(self) -> None:
        report("keys", 2, "stuck")
        go("#/services?search=keys&order=name")
        page.see("tr", "stuck")
        page.press("j", "j", "x")
        page.see(".bulk", "1 selected")
        page.press("a")
        page.see("dialog", "task-1 on keys")
        page.press(*"mine", "Tab", "Enter")
        settle()
        page.on("tr", "task-1", "(row) => row.innerText.includes('Acknowledged')")
        page.press("?")
        page.see("dialog", "Next and previous row")
        page.press("Escape")
        page.miss("dialog")
        page.press("5")
        page.see("h1", "Cluster")

    def test_names_output_and_comments_stay_text(self) -> None:
        report(ODD_HOST, 2, MARKUP, "'<i>label</i>'=3")
        go("#/overview")
        page.see("tr", MARKUP)
        page.click("tr a", ODD_HOST)
        page.see("h1", ODD_HOST)
        page.click("a.subject", "task-0")
        page.see("pre", MARKUP)
        page.see(".chart", "<i>label</i>")
        page.click("button", "Comment")
        confirm(MARKUP)
        page.see(".notes", MARKUP)
        self.assertEqual(page.run("() => document.querySelectorAll('main :is(img, b, i, script)').length"), 0)
        page.click("button", "Remove this comment")
        confirm()
        page.miss(".notes")

    def test_every_view_fits_a_phone_in_both_themes(self) -> None:
        page.resize(360, 740)
        self.addCleanup(page.resize, 1280, 800)
        views = {"overview": ".checks", "hosts": ".checks", "history": ".timeline", "cluster": ".node"}
        views |= {"packages": "table", "sql": "textarea", "host?name=shop-db1": ".checks", "nowhere": ".empty"}
        for view, landmark in views.items():
            go(f"#/{view}")
            page.see(landmark)
            self.assertLessEqual(int(str(page.run("() => document.documentElement.scrollWidth"))), 360, view)
        background = "() => getComputedStyle(document.body).backgroundColor"
        light = page.run(background)
        page.click("button", "light and dark")
        self.assertNotEqual(page.run(background), light)
        page.click("button", "light and dark")

    def test_a_user_sees_and_is_offered_only_what_they_may(self) -> None:
        page.click("button", "Log out")
        log_in("viewer", "wrong", ".problem")
        page.see(".problem", "The user name or the password is wrong")
        log_in("viewer", "only looking")
        try:
            self.assertNotIn("only looking", str(page.run("() => JSON.stringify([localStorage, sessionStorage])")))
            go("#/hosts")
            page.see(".chip", "All\n1")
            page.click("a.subject", "keys")
            page.see("tr", "task-0")
            self.assertEqual(page.text(".heading button"), "")
            go("#/cluster")
            page.see(".empty", "This is not available to you")
            go("#/host?name=batch")
            page.see(".empty", "No such host")
        finally:
            page.click("button", "Log out")
            log_in("admin", PASSWORD)


class Tools(PageTest):
    def test_packages_show_errors_at_their_line_and_differences_and_roll_back(self) -> None:
        host = 'object Host "rolled" {{\n  import "quiet"\n  {}\n}}\n'
        first = deploy("cmdb", host.format('notes = "one"'))
        second = deploy("cmdb", host.format('notes = "two"'))
        faulty = deploy("cmdb", host.format('adress = "x"'))
        go("#/packages")
        page.on("tr", faulty, "(row) => row.innerText.includes('Refused')")
        page.click("a", faulty)
        page.see(".row.critical", "3\n  adress")
        page.see(".row.critical + .finding", "did you mean 'address'")

        go(f"#/stage?package=cmdb&stage={first}&tab=difference&base={second}")
        page.see(".row.removed", '"two"')
        self.assertEqual(page.text(".row.added code"), '+   notes = "one"')
        page.click("button", "Roll back to this")
        page.see("dialog", "~ Host rolled (notes)")
        confirm()
        page.see(".standing", "Active")
        self.assertEqual(cluster.ok("GET", "/v1/objects/hosts/rolled")["results"][0]["attrs"]["notes"], "one")

    def test_a_difference_is_the_shortest_that_turns_one_text_into_the_other(self) -> None:
        script = """async (...texts) => (await import("/ui/lib/diff.js"))
            .hunks(...texts.map((text) => [...text].join("\\n")))
            .map((lines) => lines.map(({ sign, text }) => sign.trim() + text).join(""))"""
        for before, after, hunks in [
            ("", "ab", ["+a+b"]),
            ("ab", "", ["-a-b"]),
            ("same", "same", []),
            ("abcabba", "cbabac", ["-a-bc+bab-ba+c"]),
            ("abcdefghijk", "XbcdefghijY", ["-a+Xbcd", "hij-k+Y"]),
        ]:
            self.assertEqual(page.run(script, before, after), hunks)

    def test_sql_is_run_refused_and_downloaded(self) -> None:
        go("#/sql")
        page.fill("textarea", "SELEC 1")
        page.click("button", "Run")
        page.see(".empty", "The statement did not run")
        page.fill("textarea", "SELECT HostName, '=1+1' AS Formula FROM Hosts WHERE HostName LIKE 'shop-db%'")
        page.click("button", "Run")
        page.see("h2", "2 rows")
        page.click("th button", "HostName")
        page.click("th button", "HostName ↑")
        page.see("tbody tr:first-child", "shop-db2")
        page.click("button", "Download CSV")
        lines = eventually("the download", (folder / "query.csv").read_text).splitlines()
        self.assertEqual(sorted(lines), ['"HostName","Formula"', '"shop-db1","\'=1+1"', '"shop-db2","\'=1+1"'])
        for offered in ["Services by state", "Most changes today", "Software"]:
            page.run("() => document.querySelector('[aria-live]').replaceChildren()")
            page.click(".chip", offered)
            page.see("h2", " row")

    def test_the_inspector_lists_requests_as_curl_commands_without_the_login(self) -> None:
        go("#/services?search=it's")
        page.see(".empty", "No services match")
        page.click("button", "API inspector")
        page.fill(".inspector [name=text]", "search=it")
        page.miss(".request", "/cluster/session")
        page.click(".request > button", "/cluster/checks")
        page.see(".command", f"-u 'admin' -H 'Accept: application/json' -g '{cluster.member.url}/cluster/checks?")
        page.see(".command", "search=it'\\''s")
        self.assertNotIn("Session", page.text(".inspector"))
        page.click("button", "Close the inspector")

    def test_visore_walks_the_tree_and_its_addresses_are_bookmarks(self) -> None:
        self.addCleanup(page.open, cluster.member.url)
        page.open(cluster.member.url + "/visore.html")
        log_in("admin", PASSWORD)
        for name, value in {"target": "fvTenant", "property": "name", "value": "common"}.items():
            page.fill(f"[name={name}]", value)
        page.press("Enter")
        page.see(".heading", "1 object")
        page.open(str(page.run("() => location.href")))
        page.click("summary", "URI of last query")
        page.see("details", quote('eq(fvTenant.name,"common")', safe="()"))
        page.click("summary", "XML of last query")
        page.see("details", "<fvTenant ")
        page.click("a", "Children")
        page.click("dd a", "uni/tn-common/ctx-default")
        page.see("h1", "uni/tn-common/ctx-default")
        page.click("a", "Parent")
        page.see("h2", "fvTenant")

        host = "mon/ns-default/host-[shop-web2]"
        for relatives, found in {"Faults": "faultInst", "Health": "healthInst"}.items():
            page.fill("[name=target]", host)
            page.press("Enter")
            page.see("h2", "monHost")
            page.click("a", relatives)
            page.see("h2", found)
        page.fill("[name=target]", "noSuchClass")
        page.press("Enter")
        page.see(".empty", "unresolved class")


class Guards(PageTest):
    def test_another_origin_cannot_use_a_login_that_the_browser_remembers(self) -> None:
        self.addCleanup(page.open, cluster.member.url)
        other = ThreadingHTTPServer(("127.0.0.1", 0), BlankPage)
        threading.Thread(target=other.serve_forever, daemon=True).start()
        self.addCleanup(other.server_close)
        self.addCleanup(other.shutdown)
        comment = """(url, comment) => fetch(url + "/v1/actions/add-comment", {
            method: "POST", mode: "no-cors", credentials: "include", headers: { Accept: "application/json" },
            body: JSON.stringify({ host: "keys", author: "a page", comment }),
        }).then((response) => response.ok, () => false)"""

        page.open(cluster.member.url.replace("//", f"//admin:{quote(PASSWORD)}@") + "/v1/status")
        page.open(cluster.member.url + "/v1/status")
        eventually("a comment from the same origin", lambda: page.run(comment, cluster.member.url, "own"))
        page.open(f"http://127.0.0.1:{other.server_port}/")
        page.run(comment, cluster.member.url, "foreign")
        comments = cluster.ok("GET", "/v1/objects/comments?filter=comment.author==%22a%20page%22")["results"]
        self.assertEqual({it["attrs"]["text"] for it in comments}, {"own"})

    def test_every_face_refuses_other_sites_and_the_page_may_be_linked(self) -> None:
        for header, value in [("Sec-Fetch-Site", "cross-site"), ("Origin", "http://127.0.0.1:1"), ("Origin", "null")]:
            for path in ["/v1", "/cluster/status", "/api/host", "/api/core/v2/namespaces", "/api/aaaListDomains.json"]:
                reply = cluster.request("GET", path, **{header: value})
                self.assertEqual((reply.status, b"other sites" in reply.body), (403, True), path)
            self.assertEqual(cluster.request("GET", "/", **{header: value}).status, 200)
        self.assertEqual(cluster.request("GET", "/v1", Origin=cluster.member.url).status, 200)

    def test_every_file_is_served_under_the_policy(self) -> None:
        root = Path(__file__).parents[2] / "api/src/ui/page"
        for file in root.rglob("*.*"):
            reply = cluster.request("GET", f"/ui/{file.relative_to(root)}", Authorization="")
            self.assertEqual(reply.status, 200, file)
            self.assertRegex(reply.headers["Content-Security-Policy"], "^default-src 'none'(?!.*unsafe)")
        held = {"If-None-Match": cluster.request("GET", "/").headers["ETag"]}
        self.assertEqual(cluster.request("GET", "/", **held).status, 304)
        self.assertEqual(cluster.request("GET", "/ui/../mod.rs").status, 404)

    def test_a_token_cannot_be_altered_or_renewed_and_ends_with_the_password(self) -> None:
        cluster.ok("PUT", "/v1/objects", {"objects": [user("first")]})
        token = cluster.request("POST", "/cluster/session", Authorization="Basic bGVhdmVyOmZpcnN0").json()["token"]
        login = f"Session {token}"
        self.assertEqual(cluster.request("GET", "/cluster/session", Authorization=login).json()["user"], "leaver")
        self.assertEqual(cluster.request("GET", "/cluster/checks", Authorization=login).status, 404)
        self.assertEqual(cluster.request("GET", "/v1", Authorization=login[:-4] + "AAAA").status, 401)
        self.assertEqual(cluster.request("POST", "/cluster/session", Authorization=login).status, 401)
        cluster.ok("PUT", "/v1/objects", {"objects": [user("second")]})
        self.assertEqual(cluster.request("GET", "/v1", Authorization=login).status, 401)

    def test_the_listing_names_what_it_refuses(self) -> None:
        for query in ["type=User", "filter=true", "state=bad", "order=size", "limit=1001", "offset=-1"]:
            self.assertEqual(cluster.request("GET", f"/cluster/checks?{query}").status, 400, query)


class WhenMembersFail(PageTest):
    """It runs last, as it kills members."""

    def test_the_page_goes_on_without_a_quorum_a_leader_or_its_own_member(self) -> None:
        report("failover", 2, "before the outage")
        go("#/services?search=failover")
        page.see("tr", "before the outage")
        with paused(*(member.pid for member in others(cluster.member.name))):
            page.see(".banner", "No quorum")
            page.open(cluster.member.url + "/#/service?name=failover!task-0")
            page.see(".banner", "No quorum")
            page.see("pre", "before the outage")
        page.miss(".banner")

        leader = others(cluster.member.name)[0]
        eventually(
            "another member to lead",
            lambda: cluster.request("PUT", "/cluster/leader", {"name": leader.name}).status == 200,
        )
        os.kill(leader.pid, signal.SIGKILL)
        report("failover", 1, "after the kill")
        page.see("pre", "after the kill")
        page.click("button", "Acknowledge")
        confirm("Seen with one member less")
        page.see(".notes", "Seen with one member less")

        # While `quorate dev` is paused, it starts nobody again.
        with paused(cluster.process.pid):
            os.kill(cluster.member.pid, signal.SIGKILL)
            page.see(".banner", "does not answer")
            page.see("pre", "after the kill")
        report("failover", 0, "all back")
        page.see("pre", "all back")
        page.miss(".banner")
        go("#/cluster")
        page.see(".heading", "3 of 3 voting members are healthy")
        page.see(".node.leader")


if __name__ == "__main__":
    unittest.main()
