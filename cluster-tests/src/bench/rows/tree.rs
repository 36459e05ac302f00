//! Queries on a large APIC tree, read through a follower.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::bench::{Bench, load::median, report::Goal};
use crate::{ADMIN_PASSWORD, Client, Cluster};

const ENTRIES_PER_TENANT: u32 = 1000;
const PAGE_GOAL: Duration = Duration::from_millis(50);
/// Most entries pass the filter, and the order is unlike that of their DNs.
const PAGE: &str = "/api/class/vzEntry.json?query-target-filter=\
    and(eq(vzEntry.prot,\"tcp\"),ge(vzEntry.dToPort,\"2000\"))\
    &order-by=vzEntry.dToPort|desc,vzEntry.name&page=3&page-size=100";
const LOOKUP: &str = "/api/mo/uni/tn-t0/flt-f/e-e500.json";

pub(super) async fn run(bench: &mut Bench) -> Result<()> {
    let tenants = bench.options.large_hosts * 10 / ENTRIES_PER_TENANT;
    let measure = async |cluster: &mut Cluster| {
        let client = log_in(&cluster.client(cluster.follower().await?)).await?;
        add_tenants(&client, 0..1).await?;
        let small = time(&client, LOOKUP, 1, 1000).await?;
        add_tenants(&client, 1..tenants).await?;
        Ok((small, time(&client, LOOKUP, 1, 1000).await?, time(&client, PAGE, 100, 25).await?))
    };
    let (small, large, page) = bench.on_quorate(3, "", measure).await?;

    let (objects, micros) = (tenants * ENTRIES_PER_TENANT, |it: Duration| it.as_secs_f64() * 1e6);
    let title = format!("A filtered, sorted page from {objects} APIC objects");
    let limit = ("a limit of", Some(micros(PAGE_GOAL)));
    bench.report.compare(&title, " µs", micros(page), limit, Goal::Lower(1.0));
    let title = format!("One DN among {objects} APIC objects");
    let among_few = format!("among {ENTRIES_PER_TENANT}");
    let few = (among_few.as_str(), Some(micros(small)));
    bench.report.compare(&title, " µs", micros(large), few, Goal::Lower(0.8));
    Ok(())
}

fn object(class: &str, attributes: Value, children: Vec<Value>) -> Value {
    json!({ class: { "attributes": attributes, "children": children } })
}

async fn log_in(client: &Client) -> Result<Client> {
    let user = object("aaaUser", json!({ "name": "admin", "pwd": ADMIN_PASSWORD }), Vec::new());
    let login = client.anonymous().post("/api/aaaLogin.json", user).await?.ok()?;
    let token = login["imdata"][0]["aaaLogin"]["attributes"]["token"].as_str();
    Ok(client.anonymous().header("cookie", &format!("APIC-cookie={}", token.context("no token")?)))
}

async fn add_tenants(client: &Client, tenants: Range<u32>) -> Result<()> {
    for tenant in tenants {
        let entry = |number: u32| {
            let port = 1024 + u64::from(tenant * ENTRIES_PER_TENANT + number) * 7919 % 60_000;
            let protocol = if number.is_multiple_of(10) { "udp" } else { "tcp" };
            let (name, port) = (format!("e{number}"), port.to_string());
            object(
                "vzEntry",
                json!({ "name": name, "prot": protocol, "dToPort": port }),
                Vec::new(),
            )
        };
        let entries = (0..ENTRIES_PER_TENANT).map(entry).collect();
        let filter = object("vzFilter", json!({ "name": "f" }), entries);
        let tenant = object("fvTenant", json!({ "name": format!("t{tenant}") }), vec![filter]);
        client.post("/api/mo/uni.json", tenant).await?.ok()?;
    }
    Ok(())
}

/// The median time of a query, whose every reply must hold `objects`.
async fn time(client: &Client, path: &str, objects: usize, rounds: usize) -> Result<Duration> {
    let mut times = Vec::new();
    for _ in 0..rounds {
        let start = Instant::now();
        let reply = client.get(path).await?;
        times.push(start.elapsed());
        let found = reply.ok()?["imdata"].as_array().map_or(0, Vec::len);
        ensure!(found == objects, "{path} gave {found} objects, not {objects}");
    }
    Ok(median(times))
}
