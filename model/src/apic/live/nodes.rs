//! `topology/`: the members as controllers, and the satellites as leaves.

use crate::apic::{Dn, Mo, time_text};
use crate::zones::{self, Enrolment};
use crate::{ObjectType, Str, Timestamp, World};

/// The release of APIC whose API this face follows. Clients choose their features by it.
pub const API_VERSION: &str = "6.0(3a)";
pub(super) const CLASSES: [&str; 6] = [
    "fabricTopology",
    "fabricPod",
    "fabricNode",
    "topSystem",
    "firmwareCtrlrFwStatusCont",
    "firmwareCtrlrRunning",
];
const POD: &str = "topology/pod-1";
const FIRST_SATELLITE_ID: usize = 101;

/// A member, as the one that answers knows it.
#[derive(Clone, Debug, Default)]
pub struct Member {
    pub name: Str,
    pub serial: Str,
    pub address: Str,
    pub is_up: bool,
    /// Empty if it has not been heard from.
    pub release: Str,
    pub started: Timestamp,
}

/// The DN of the member at `place` in the order of names.
pub fn member_dn(place: usize) -> Dn {
    Dn::new(format!("{POD}/node-{}", place + 1))
}

/// Every object at and below `topology`.
pub(super) fn all(world: &World, members: &[Member], now: Timestamp) -> Vec<Mo> {
    let mut objects = vec![
        Mo::new("fabricTopology", Dn::new("topology")),
        Mo::new("fabricPod", Dn::new(POD)).with("id", "1"),
    ];
    for (id, member) in (1..).zip(members) {
        let [node, system] = describe(id, "controller", member, now);
        let status = system.dn.child("ctrlrfwstatuscont");
        let running = Mo::new("firmwareCtrlrRunning", status.child("ctrlrrunning"))
            .with("applId", id.to_string())
            .with("type", "controller")
            .with("ts", time_text(member.started))
            .with("version", system.get("version"))
            .with("internalLabel", &member.release);
        objects.extend([node, system, Mo::new("firmwareCtrlrFwStatusCont", status), running]);
    }
    let satellites = world.table::<Enrolment>().iter().filter_map(|it| satellite(world, &it.node));
    for (id, satellite) in (FIRST_SATELLITE_ID..).zip(satellites) {
        objects.extend(describe(id, "leaf", &satellite, now));
    }
    objects
}

fn satellite(world: &World, name: &Str) -> Option<Member> {
    let endpoint = world.find(ObjectType::Endpoint, name)?;
    Some(Member {
        name: name.clone(),
        serial: format!("{:016x}", zones::holder(world, name)?.key).into(),
        address: endpoint.text("host").unwrap_or_default(),
        is_up: zones::is_connected(world, name),
        ..Member::default()
    })
}

fn describe(id: usize, role: &str, node: &Member, now: Timestamp) -> [Mo; 2] {
    let dn = Dn::new(format!("{POD}/node-{id}"));
    let named = |class: &str, dn: Dn| {
        Mo::new(class, dn)
            .with("id", id.to_string())
            .with("name", &node.name)
            .with("role", role)
            .with("address", &node.address)
            .with("serial", &node.serial)
            .with("version", if node.release.is_empty() { "" } else { API_VERSION })
    };
    let mut system = named("topSystem", dn.child("sys"))
        .with("podId", "1")
        .with("fabricId", "1")
        .with("oobMgmtAddr", &node.address)
        .with("currentTime", time_text(now))
        .with("state", if node.is_up { "in-service" } else { "out-of-service" });
    if node.is_up && node.started != Timestamp::NEVER {
        system.set("systemUpTime", uptime_text(now.seconds_since(node.started)));
    }
    let state = if node.is_up { "active" } else { "inactive" };
    [named("fabricNode", dn).with("fabricSt", state), system]
}

/// Days, hours, minutes and seconds.
fn uptime_text(seconds: f64) -> String {
    let total = seconds as u64;
    let (days, hours, minutes) = (total / 86_400, total / 3600 % 24, total / 60 % 60);
    format!("{days:02}:{hours:02}:{minutes:02}:{:02}.000", total % 60)
}
