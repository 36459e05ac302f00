//! Health scores: their form, and that of a policy, which follows from the faults below it.

use crate::World;
use crate::apic::{Dn, Mo, Tree};

pub(super) const HEALTH: &str = "healthInst";
pub(super) const FAULT: &str = "faultInst";
/// The stored classes that have a score.
const SCORED: [&str; 5] = ["fvTenant", "fvCtx", "fvBD", "fvAp", "fvAEPg"];
/// This many faults make a score of zero, so no more are ever counted.
const RUINOUS_FAULTS: usize = 10;

fn score_of_faults(count: usize) -> u8 {
    (100 * RUINOUS_FAULTS.saturating_sub(count) / RUINOUS_FAULTS) as u8
}

/// Fills in a `healthInst` or a `healthRecord`.
pub(super) fn scored(mo: Mo, old: u8, new: u8) -> Mo {
    mo.with("cur", new.to_string())
        .with("twScore", new.to_string())
        .with("prev", old.to_string())
        .with("chng", (i16::from(new) - i16::from(old)).to_string())
}

pub(super) fn of_policy(world: &World, policy: &Mo) -> Option<Mo> {
    if !SCORED.contains(&policy.class.as_str()) {
        return None;
    }
    let faults: Vec<_> = Tree::of(world).of_class(FAULT, &policy.dn).take(RUINOUS_FAULTS).collect();
    let score = score_of_faults(faults.len());
    let updated = faults.iter().map(|fault| fault.modified).fold(policy.modified, Ord::max);
    let health = scored(Mo::new(HEALTH, policy.dn.child("health")), score, score)
        .with("maxSev", faults.first().map_or("cleared", |fault| fault.get("severity")))
        .with("updTs", crate::apic::time_text(updated));
    Some(health)
}

pub(super) fn of_policies(world: &World, scope: &Dn) -> Vec<Mo> {
    let policies = SCORED.iter().flat_map(|class| Tree::of(world).of_class(class, scope));
    policies.filter_map(|policy| of_policy(world, policy)).collect()
}

/// A policy that is absent has no faults.
pub(super) fn score_at(world: &World, dn: &Dn) -> u8 {
    score_of_faults(Tree::of(world).of_class(FAULT, dn).take(RUINOUS_FAULTS).count())
}

pub(super) fn has_score(world: &World, dn: &Dn) -> bool {
    Tree::of(world).get(dn).is_some_and(|mo| SCORED.contains(&mo.class.as_str()))
}
