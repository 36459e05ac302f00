//! Pushes under conditions that a running cluster cannot be made to show: wrong clocks, and a
//! history with holes.

use std::sync::Arc;

use super::*;
use crate::access::{ADMIN, Caller};
use crate::apic::sessions::{Login, Session, SessionKey, Subscription, Watch};
use crate::apic::{Posted, Target, write};
use crate::history::Entry;
use crate::{Context, Str, Txn};

/// A World in which `admin` follows the tenants until second 1060, and its history.
struct Site {
    world: Arc<World>,
    history: Vec<(Stamp, Entry)>,
    session: SessionKey,
}

impl Site {
    fn new() -> Self {
        let session = SessionKey { user: ADMIN, id: 1 };
        let mut site = Self { world: Arc::default(), history: Vec::new(), session };
        site.commit(1000.0, &|txn| {
            let login = Login { address: Str::new(), secret: "0".into(), challenge: None };
            let session = Session::open(txn, &ADMIN, login);
            let target = Target::Class { class: "fvTenant".into(), scope: Dn::root() };
            let watch = Watch { target, options: Vec::new(), is_xml: false };
            Subscription::open(txn, &session, watch, 60).unwrap();
        });
        site
    }

    fn commit(&mut self, seconds: f64, rule: &dyn Fn(&mut Txn)) {
        let context = Context { now: Timestamp::from_seconds(seconds), seed: 0 };
        let mut txn = Txn::new(World::clone(&self.world), context);
        rule(&mut txn);
        let (world, change) = txn.finish();
        for (ordinal, entry) in (0..).zip(change.history) {
            let stamp = Stamp { at: entry.at, revision: world.revision(), ordinal };
            self.history.push((stamp, Entry::decode(&entry.record).unwrap()));
        }
        self.world = Arc::new(world);
    }

    fn add_tenant(&mut self, seconds: f64, name: &str) {
        self.commit(seconds, &|txn| {
            let (admin, none) = (Caller::named(txn, &ADMIN), Passwords::default());
            let mut steward = Steward::new(txn, &admin, None, |_, _| Ok(()), &none);
            write(txn, &mut steward, "uni", &[Posted::new("fvTenant").with("name", name)]).unwrap();
        });
    }

    /// The names that are pushed. The history is read as a member reads it, latest time first.
    fn pushed_since(&mut self, before: Arc<World>) -> Result<Vec<Str>, String> {
        let interest = Interest::of(&self.world).unwrap();
        let mut changes = Changes::new(before, Arc::clone(&self.world), interest)?;
        self.history.sort_by_key(|(stamp, _)| stamp.at);
        for (stamp, entry) in self.history.iter().rev() {
            if changes.lacks_entries() && changes.revisions().contains(&stamp.revision) {
                changes.add(*stamp, entry)?;
            }
        }
        let changes = changes.finish(Timestamp::from_seconds(1e6))?;
        let all = pushes(&changes, &self.session, &mut BTreeMap::new());
        Ok(all.iter().map(|push| push.node.get("name").unwrap().clone()).collect())
    }
}

#[test]
fn pushes_follow_revisions_whatever_the_clocks_say() {
    let mut site = Site::new();
    let before = Arc::clone(&site.world);
    for (seconds, name) in [(1059.0, "first"), (5.0, "second"), (1001.0, "third"), (1060.0, "late")]
    {
        site.add_tenant(seconds, name);
    }
    assert_eq!(site.pushed_since(before).unwrap(), ["first", "second", "third"]);
}

#[test]
fn a_hole_in_the_history_is_an_error() {
    let mut site = Site::new();
    let before = Arc::clone(&site.world);
    site.add_tenant(1001.0, "forgotten");
    site.history.pop();
    assert!(site.pushed_since(before).unwrap_err().contains("not found"));
    assert_eq!(World::at(9).history_entries_since(&World::at(3)), None);
}
