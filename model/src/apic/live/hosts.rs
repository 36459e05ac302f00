//! `mon/`: the hosts and services of every face and namespace.

use std::collections::BTreeSet;

use super::checks::{Checked, METRIC, Passed};
use super::health::{FAULT, HEALTH};
use crate::apic::dn::is_balanced;
use crate::apic::{Dn, Error, Mo, Posted};
use crate::hosts::{self, Check, Host};
use crate::monitor::{self, Acknowledge};
use crate::sensu::{self, DEFAULT_NAMESPACE, Key};
use crate::{Dict, ObjectKey, ObjectType, Str, Timestamp, Txn, World, history};

const ROOT: &str = "monRoot";
const NAMESPACE: &str = "monNamespace";
const HOST: &str = "monHost";
const SERVICE: &str = "monService";
const TAG: &str = "tagTag";
pub(super) const CLASSES: [&str; 8] = [ROOT, NAMESPACE, HOST, SERVICE, TAG, FAULT, HEALTH, METRIC];

/// The child `kind-[name]`. A bracket without a partner would end the RN, so it is escaped.
pub(super) fn named(parent: &Dn, kind: &str, name: &str) -> Dn {
    let escaped = || name.replace('[', "%5B").replace(']', "%5D");
    let name = if is_balanced(name) { name.to_owned() } else { escaped() };
    Dn::new([parent, "/", kind, "-[", &name, "]"].concat())
}

/// What `find` has for the name in an RN that [`named`] has made.
fn find_named<T>(rn: &str, kind: &str, find: impl Fn(&Str) -> Option<T>) -> Option<T> {
    let name = rn.strip_prefix(kind)?.strip_prefix("-[")?.strip_suffix(']')?;
    find(&name.into()).or_else(|| {
        let unescaped = name.replace("%5B", "[").replace("%5D", "]");
        (!is_balanced(&unescaped)).then(|| find(&unescaped.into()))?
    })
}

fn namespace_dn(namespace: &str) -> Dn {
    Dn::new(["mon/ns-", namespace].concat())
}

fn host_dn(namespace: &str, host: &str) -> Dn {
    named(&namespace_dn(namespace), "host", host)
}

/// Of a host or a service.
pub(super) fn dn_of_object(key: &ObjectKey) -> Option<Dn> {
    let (host, service) = names_of(key)?;
    let dn = host_dn(&DEFAULT_NAMESPACE, host);
    Some(service.map_or(dn.clone(), |service| named(&dn, "svc", service)))
}

pub(super) fn names_of(key: &ObjectKey) -> Option<(&str, Option<&str>)> {
    match key.kind {
        ObjectType::Host => Some((&key.name, None)),
        ObjectType::Service => key.name.split_once('!').map(|(host, own)| (host, Some(own))),
        _ => None,
    }
}

/// A host, or one of its services.
pub(super) struct Monitored<'a, 'w> {
    host: &'a Host<'w>,
    checked: Checked<'w>,
}

impl<'a, 'w> Monitored<'a, 'w> {
    pub fn host(world: &'w World, host: &'a Host<'w>) -> Self {
        let dn = host_dn(&host.namespace, &host.name);
        Self { host, checked: Checked::new(world, dn, ObjectType::Host, host.check()) }
    }

    pub fn service(world: &'w World, host: &'a Host<'w>, check: Check<'w>) -> Self {
        let dn = named(&host_dn(&host.namespace, &host.name), "svc", &check.name);
        Self { host, checked: Checked::new(world, dn, ObjectType::Service, check) }
    }

    /// As it was in an earlier state, if one is given.
    pub fn set_back_to(mut self, passed: Option<&Passed>) -> Self {
        if let Some(passed) = passed {
            self.checked.rewind(passed);
        }
        self
    }

    fn is_host(&self) -> bool {
        self.checked.kind == ObjectType::Host
    }

    fn class(&self) -> &'static str {
        if self.is_host() { HOST } else { SERVICE }
    }

    fn object(&self) -> Mo {
        let (host, mo) = (self.host, self.checked.object(self.class()));
        if !self.is_host() {
            return mo.with("name", &self.checked.check.name).with("host", &host.name);
        }
        mo.with("name", &host.name)
            .with("address", host.address().unwrap_or_default())
            .with("groups", host.groups().join(","))
            .with("owner", host.owner().to_string().to_ascii_lowercase())
    }

    fn tags(&self) -> Vec<Mo> {
        let tag = |key: &Str, value: Str| {
            Mo::new(TAG, named(&self.checked.dn, "tagKey", key))
                .with("key", key)
                .with("value", value)
        };
        let labels = match self.checked.check.object {
            _ if self.is_host() => self.host.labels(),
            Some(service) => hosts::labels_of(service),
            None => return Vec::new(),
        };
        labels.into_iter().map(|(key, value)| tag(&key, value)).collect()
    }

    /// Itself and its children other than services, as far as `is_wanted` takes their class.
    pub fn objects(&self, is_wanted: &dyn Fn(&str) -> bool, now: Timestamp) -> Vec<Mo> {
        let mut objects = Vec::from_iter(is_wanted(self.class()).then(|| self.object()));
        objects.extend(is_wanted(TAG).then(|| self.tags()).into_iter().flatten());
        objects.extend(is_wanted(FAULT).then(|| self.checked.fault(now)).flatten());
        objects.extend(is_wanted(HEALTH).then(|| self.checked.health()).flatten());
        objects.extend(is_wanted(METRIC).then(|| self.checked.metrics()).into_iter().flatten());
        objects
    }
}

/// The host that `dn` is, or is below.
fn host_at<'w>(world: &'w World, dn: &Dn) -> Option<Host<'w>> {
    let mut rns = dn.rns().skip(1);
    let namespace = rns.next()?.strip_prefix("ns-")?.into();
    find_named(rns.next()?, "host", |name| hosts::find(world, &namespace, name))
}

/// The service of `host` that `dn` is or is below, or the host itself if `dn` names no service.
fn nearest<'a, 'w>(world: &'w World, host: &'a Host<'w>, dn: &Dn) -> Option<Monitored<'a, 'w>> {
    let Some(rn) = dn.rns().nth(3).filter(|rn| rn.starts_with("svc-")) else {
        return Some(Monitored::host(world, host));
    };
    Some(Monitored::service(world, host, find_named(rn, "svc", |name| host.service(name))?))
}

fn hosts_within<'w>(world: &'w World, scope: &Dn) -> Vec<Host<'w>> {
    match scope.rns().take(3).collect::<Vec<_>>()[..] {
        [] | ["mon"] => hosts::all(world).collect(),
        ["mon", rn] => rn.strip_prefix("ns-").map_or_else(Vec::new, |namespace| {
            hosts::in_namespace(world, &namespace.into()).collect()
        }),
        ["mon", ..] => host_at(world, scope).into_iter().collect(),
        _ => Vec::new(),
    }
}

/// Those that have hosts, and the default one.
fn namespaces(world: &World) -> impl Iterator<Item = Mo> {
    let first_after = |name: &str| {
        let mut later = hosts::from(world, &Key::first_in(format!("{name}\0")));
        later.next().map(|host| host.namespace)
    };
    let inhabited = std::iter::successors(first_after(""), |name| first_after(name));
    let names: BTreeSet<Str> = inhabited.chain([DEFAULT_NAMESPACE]).collect();
    names.into_iter().map(|name| Mo::new(NAMESPACE, namespace_dn(&name)).with("name", name))
}

pub(super) fn get(world: &World, dn: &Dn, now: Timestamp) -> Option<Mo> {
    match dn.rns().count() {
        1 => Some(Mo::new(ROOT, dn.clone())),
        2 => namespaces(world).find(|mo| mo.dn == *dn),
        _ => {
            let host = host_at(world, dn)?;
            nearest(world, &host, dn)?.objects(&|_| true, now).into_iter().find(|mo| mo.dn == *dn)
        }
    }
}

pub(super) fn children(world: &World, dn: &Dn, now: Timestamp) -> Vec<Mo> {
    match dn.rns().count() {
        1 => return namespaces(world).collect(),
        2 => return of_class(world, HOST, dn, now),
        _ => {}
    }
    let Some(host) = host_at(world, dn) else { return Vec::new() };
    let Some(parent) = nearest(world, &host, dn).filter(|it| it.checked.dn == *dn) else {
        return Vec::new();
    };
    let mut children = parent.objects(&|class| class != parent.class(), now);
    if parent.is_host() {
        children.extend(of_class(world, SERVICE, dn, now));
    }
    children
}

/// It may return more than is within `scope`, but only of the hosts there.
pub(super) fn of_class(world: &World, class: &str, scope: &Dn, now: Timestamp) -> Vec<Mo> {
    match class {
        ROOT => return vec![Mo::new(ROOT, Dn::new("mon"))],
        NAMESPACE => return namespaces(world).collect(),
        _ => {}
    }
    let (mut found, is_wanted) = (Vec::new(), |own: &str| own == class);
    for host in hosts_within(world, scope) {
        found.extend(Monitored::host(world, &host).objects(&is_wanted, now));
        let services = if class == HOST { Vec::new() } else { host.services() };
        for check in services.into_iter().filter(|check| class != FAULT || check.is_problem) {
            found.extend(Monitored::service(world, &host, check).objects(&is_wanted, now));
        }
    }
    found
}

/// Takes the one write that `mon/` allows: a fault's `ack`. Returns whether that changed it.
pub(super) fn write(txn: &mut Txn, user: &Str, dn: &Dn, posted: &Posted) -> Result<bool, Error> {
    let world = txn.world().clone();
    let host = dn.starts_with("mon/").then(|| host_at(&world, dn)).flatten();
    let Some(host) = host else { return Err(Error::missing(dn)) };
    if posted.class != FAULT || posted.get("status").is_some_and(|it| it == "deleted") {
        let (name, owner) = (&host.name, host.owner());
        let text = format!("The host {name} belongs to the {owner} API: configure it there");
        return Err(Error::new(409, 409, text));
    }
    let subject = nearest(&world, &host, dn).ok_or_else(|| Error::missing(dn))?;
    let fault = subject.checked.fault(txn.now()).filter(|fault| fault.dn == *dn);
    let is_set = fault.ok_or_else(|| Error::missing(dn))?.get("ack") == "yes";
    let Some(is_wanted) = posted.get("ack").map(|ack| matches!(ack.as_str(), "yes" | "true"))
    else {
        return Ok(false);
    };
    if is_wanted == is_set {
        return Ok(false);
    }
    let check = &subject.checked.check;
    match check.object {
        Some(object) if is_wanted => {
            let (author, comment) = (user.clone(), "Acknowledged through the APIC API.".into());
            let request = Acknowledge { author, comment, ..Acknowledge::default() };
            monitor::acknowledge(txn, object, &request).map_err(Error::invalid)?;
            history::record_action(txn, "acknowledge-problem", &object.key, &Dict::default());
        }
        Some(object) => {
            monitor::remove_acknowledgement(txn, object);
            history::record_action(txn, "remove-acknowledgement", &object.key, &Dict::default());
        }
        None => sensu::events::hush(txn, &host.namespace, &host.name, &check.name, user, is_wanted),
    }
    if !is_wanted && get(txn, dn, txn.now()).is_some_and(|fault| fault.get("ack") == "yes") {
        return Err(Error::new(
            409,
            409,
            "A downtime or a silence of another API holds this fault",
        ));
    }
    Ok(true)
}
