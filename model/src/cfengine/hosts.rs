//! Every host of every face, and every node that reports on itself, as this face shows them.

use std::sync::Arc;

use arcstr::literal;
use foldhash::{HashSet, HashSetExt};
use sha2::{Digest, Sha256};

use super::facts::{Activity, Installation, Presence};
use super::{Facts, Refusal, Settings, Sight, Variable, vitals};
use crate::access::Face;
use crate::monitor::{CheckResult, CheckState};
use crate::sensu::DEFAULT_NAMESPACE;
use crate::{Data, Object, ObjectType, Str, Timestamp, Txn, World, hosts as inventory, zones};

/// The bundle of a host's custom variables and labels.
const LABELS_BUNDLE: Str = literal!("vars");

pub struct Host<'w> {
    /// The SHA-256 of `name`, in hex.
    pub key: Str,
    /// `NAMESPACE!NAME` for a host outside the default namespace.
    pub name: Str,
    world: &'w World,
    now: Timestamp,
    monitored: Option<inventory::Host<'w>>,
    presence: Option<&'w Arc<Presence>>,
}

/// One context of a host.
#[derive(Clone, Debug, PartialEq)]
pub struct ContextRecord {
    pub name: Str,
    /// The share of the node's reports that had it. It is 1 for one that is configured.
    pub mean: f64,
    pub deviation: f64,
}

/// A name as a class: all but ASCII letters and digits become `_`.
pub fn canonify(name: Str) -> Str {
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        return name;
    }
    let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '_' };
    name.chars().map(plain).collect::<String>().into()
}

fn qualified(namespace: &Str, name: &Str) -> Str {
    if *namespace == DEFAULT_NAMESPACE {
        name.clone()
    } else {
        [namespace, "!", name].concat().into()
    }
}

fn full_name(host: &inventory::Host) -> Str {
    qualified(&host.namespace, &host.name)
}

/// An agent is a host in the namespace that its ticket was for.
pub(super) fn name_of_node(world: &World, node: &Str) -> Str {
    let namespace = zones::namespace_of(world, node);
    namespace.map_or_else(|| node.clone(), |namespace| qualified(namespace, node))
}

fn find_monitored<'w>(world: &'w World, name: &str) -> Option<inventory::Host<'w>> {
    let (namespace, name) = name.split_once('!').unwrap_or(("default", name));
    inventory::find(world, &namespace.into(), &name.into())
}

fn names(world: &World) -> impl Iterator<Item = (Str, Option<inventory::Host<'_>>)> {
    let nodes = world.table::<Presence>().iter().map(|presence| presence.host.clone());
    let unmonitored = nodes.filter(move |name| find_monitored(world, name).is_none());
    let monitored = inventory::all(world).map(|host| (full_name(&host), Some(host)));
    monitored.chain(unmonitored.map(|name| (name, None)))
}

pub(super) fn all(world: &World, now: Timestamp) -> impl Iterator<Item = Host<'_>> {
    names(world).map(move |(name, monitored)| Host::new(world, now, name, monitored))
}

/// Without making their keys, since the sequencer asks.
pub(super) fn count(world: &World) -> usize {
    names(world).count()
}

/// By its key, with or without `SHA=`, or else by its name.
pub(super) fn find<'w>(world: &'w World, id: &str, now: Timestamp) -> Option<Host<'w>> {
    let mut key = [0; 32];
    let is_key = hex::decode_to_slice(id.strip_prefix("SHA=").unwrap_or(id), &mut key).is_ok();
    let by_key = || names(world).find(|(name, _)| Sha256::digest(name.as_bytes())[..] == key);
    if is_key && let Some((name, monitored)) = by_key() {
        return Some(Host::new(world, now, name, monitored));
    }
    let monitored = find_monitored(world, id);
    let name = monitored.as_ref().map_or_else(|| id.into(), full_name);
    let host = Host::new(world, now, name, monitored);
    (host.monitored.is_some() || host.presence.is_some()).then_some(host)
}

/// Removes what this face holds about the host of that [`Host::name`]. Another face's host stays.
pub fn forget_host(txn: &mut Txn, sight: &Sight, name: &Str) -> Result<(), Refusal> {
    sight.require_admin()?;
    txn.delete::<Presence>(name);
    txn.delete::<Installation>(name);
    txn.delete::<Activity>(name);
    vitals::forget(txn, name);
    super::audit(txn, "delete", format_args!("host/{name}"));
    Ok(())
}

impl<'w> Host<'w> {
    fn new(
        world: &'w World,
        now: Timestamp,
        name: Str,
        monitored: Option<inventory::Host<'w>>,
    ) -> Self {
        let key = hex::encode(Sha256::digest(name.as_bytes())).into();
        Self { key, presence: world.get::<Presence>(&name), name, world, now, monitored }
    }

    /// Its side in the other faces. A node that only reports on itself has none.
    pub fn monitored(&self) -> Option<&inventory::Host<'w>> {
        self.monitored.as_ref()
    }

    pub fn object(&self) -> Option<&'w Arc<Object>> {
        self.monitored.as_ref()?.object
    }

    /// Its name without a namespace.
    pub fn hostname(&self) -> Str {
        self.name.split_once('!').map_or_else(|| self.name.clone(), |(_, name)| name.into())
    }

    /// The configured address, or else the reported one. It may be empty.
    pub fn ip(&self) -> Str {
        let configured = self.monitored.as_ref().and_then(|host| host.address());
        configured.or_else(|| Some(self.presence?.ip.clone())).unwrap_or_default()
    }

    /// When its node first reported. [`Timestamp::NEVER`] if it has none.
    pub fn first_report(&self) -> Timestamp {
        self.presence.map_or(Timestamp::NEVER, |presence| presence.first_report)
    }

    /// The time of its node's last report or of the last result of any of its checks.
    pub fn last_report(&self) -> Timestamp {
        self.news().max().unwrap_or_default()
    }

    fn news(&self) -> impl Iterator<Item = Timestamp> {
        let reported = self.presence.map(|presence| presence.last_report);
        let results = self.results().map(|(_, result)| result.execution_end);
        let entity = self.monitored.iter().filter(|host| host.object.is_none());
        let events = entity.flat_map(|host| host.services()).map(|check| check.last_check);
        reported.into_iter().chain(results).chain(events)
    }

    /// The latest results of its Host object and that object's services.
    pub(super) fn results(
        &self,
    ) -> impl Iterator<Item = (&'w Arc<Object>, &'w Arc<CheckResult>)> + use<'w> {
        let (world, host) = (self.world, self.object());
        let services = host
            .into_iter()
            .flat_map(move |host| world.referrers_of_type(&host.key, ObjectType::Service));
        host.into_iter().chain(services).filter_map(move |object| {
            Some((object, world.get::<CheckState>(&object.key)?.result.as_ref()?))
        })
    }

    /// Whether nothing has been heard of it within the setting `blueHostHorizon`.
    fn is_blue(&self) -> bool {
        let horizon = Settings::of(self.world).blue_host_horizon;
        let since = self.now.plus_seconds(-f64::from(horizon));
        !self.news().any(|at| at != Timestamp::NEVER && at >= since)
    }

    /// Each of its contexts once, in no particular order.
    pub fn contexts(&self) -> Vec<Str> {
        let mut names = self.configured_contexts();
        if let Some(presence) = self.presence {
            let defined = presence.classes.iter().filter(|class| class.is_defined);
            names.extend(defined.map(|class| class.name.clone()));
        }
        let mut seen = HashSet::with_capacity(names.len());
        let is_first: Vec<bool> = names.iter().map(|name| seen.insert(name.as_str())).collect();
        drop(seen);
        let mut is_first = is_first.into_iter();
        names.retain(|_| is_first.next() == Some(true));
        names
    }

    /// Those that do not depend on a node's report.
    fn configured_contexts(&self) -> Vec<Str> {
        let mut names = self.monitored.as_ref().map(|host| host.groups()).unwrap_or_default();
        names.extend([literal!("any"), self.hostname(), self.ip()]);
        if let Some(host) = &self.monitored {
            let is_sensu = host.owner() == Face::Sensu;
            names.push(if is_sensu { literal!("sensu_entity") } else { literal!("icinga_host") });
            names.push(["namespace_", &host.namespace].concat().into());
        }
        if self.is_blue() {
            names.push(literal!("blue_host"));
        }
        names.into_iter().filter(|name| !name.is_empty()).map(canonify).collect()
    }

    /// Its contexts by name, with how steadily each has been defined.
    pub fn context_records(&self) -> Vec<ContextRecord> {
        let (mut names, configured) = (self.contexts(), self.configured_contexts());
        names.sort();
        let share_of_reports = |name: &Str| {
            let presence = self.presence.filter(|_| !configured.contains(name))?;
            let place = presence.classes.binary_search_by(|class| class.name.cmp(name)).ok()?;
            Some(f64::from(presence.classes[place].reports) / f64::from(presence.reports))
        };
        let record = |name| {
            let mean: f64 = share_of_reports(&name).unwrap_or(1.0);
            ContextRecord { name, mean, deviation: (mean * (1.0 - mean)).sqrt() }
        };
        names.into_iter().map(record).collect()
    }

    /// What its node has reported.
    pub fn facts(&self) -> Facts<'w> {
        if self.presence.is_some() { Facts::of(self.world, &self.name) } else { Facts::default() }
    }

    /// Its labels or scalar custom variables, and those that its node has reported.
    pub fn variables(&self) -> Vec<Variable> {
        let labels = self.monitored.iter().flat_map(|host| host.labels());
        let vars = self.object().and_then(|object| object.vars());
        let typed = labels.map(|(name, value)| {
            let kind = match vars.and_then(|vars| vars.get(&name)) {
                Some(Data::Number(number)) if number.fract() == 0.0 => literal!("int"),
                Some(Data::Number(_)) => literal!("real"),
                _ => literal!("string"),
            };
            Variable { kind, ..Variable::text(LABELS_BUNDLE, name, value) }
        });
        typed.chain(self.facts().variables.iter().cloned()).collect()
    }
}
