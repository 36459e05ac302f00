//! The roles and bindings that a cluster, and each namespace, starts with.

use super::{Binding, OWN_USER, Party, Role, Rule};
use crate::sensu::Key;
use crate::{Str, Txn};

const COMMON: [&str; 9] = [
    "assets", "checks", "entities", "events", "filters", "handlers", "hooks", "mutators",
    "silenced",
];
const READ: &[&str] = &["get", "list"];
const ALL: &[&str] = &["*"];

pub(in crate::sensu) fn add_initial(txn: &mut Txn) {
    let common_and = |more: &[&'static str]| [&COMMON[..], more].concat();
    let namespaces = || rule(READ, &["namespaces"]);
    let roles = [
        ("cluster-admin", vec![rule(ALL, ALL)], Some("cluster-admins")),
        ("admin", vec![rule(ALL, &common_and(&["roles", "rolebindings"])), namespaces()], None),
        ("edit", vec![rule(ALL, &COMMON), namespaces()], None),
        ("view", vec![rule(READ, &common_and(&["namespaces"]))], None),
        ("system:agent", vec![rule(ALL, &["events"])], Some("system:agents")),
        ("system:user", vec![rule(&["get", "update"], &[OWN_USER])], Some("system:users")),
    ];
    for (name, rules, group) in roles {
        add(txn, Key::cluster_wide(name), rules, group);
    }
}

pub(in crate::sensu) fn add_initial_to_namespace(txn: &mut Txn, namespace: &Str) {
    let name = "system:pipeline";
    add(txn, Key::new(namespace, name), vec![rule(READ, &["events"])], Some(name));
}

/// Adds a role, and a binding of the same name that gives it to `group`.
fn add(txn: &mut Txn, key: Key, rules: Vec<Rule>, group: Option<&str>) {
    if let Some(group) = group {
        let kind = if key.namespace.is_empty() { "ClusterRole" } else { "Role" };
        txn.put(Binding {
            metadata: key.clone().into(),
            role_ref: Party { kind: kind.into(), name: key.name.clone() },
            subjects: vec![Party { kind: "Group".into(), name: group.into() }],
        });
    }
    txn.put(Role { metadata: key.into(), rules });
}

fn rule(verbs: &[&str], resources: &[&str]) -> Rule {
    let owned = |items: &[&str]| items.iter().copied().map(Str::from).collect();
    Rule { verbs: owned(verbs), resources: owned(resources), resource_names: Vec::new() }
}
