//! What the management policy, `uni/fabric/comm-default`, and its like say about access.

use std::sync::Arc;

use crate::World;
use crate::apic::{Dn, Mo, Tree};

const HTTP: &str = "uni/fabric/comm-default/http";
pub(super) const HTTPS: &str = "uni/fabric/comm-default/https";
pub(super) const KEY_RING_IN_USE: &str = "uni/fabric/comm-default/https/rsKeyRing";
const TOKENS: &str = "uni/userext/pkiext/webtokendata";

fn setting<'w>(world: &'w World, dn: &str, prop: &str) -> &'w str {
    Tree::of(world).get(&Dn::new(dn)).map_or("", |mo| mo.get(prop))
}

/// What becomes of a request in plain HTTP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlainHttp {
    Refused,
    Redirected,
    Served,
}

pub fn plain_http(world: &World) -> PlainHttp {
    match (setting(world, HTTP, "redirectSt"), setting(world, HTTP, "adminSt")) {
        ("enabled", _) => PlainHttp::Redirected,
        (_, "enabled") => PlainHttp::Served,
        _ => PlainHttp::Refused,
    }
}

/// How many logins a second one client may try, if there is a limit.
pub fn login_rate(world: &World, is_plain: bool) -> Option<u32> {
    let protocol = if is_plain { HTTP } else { HTTPS };
    let rate = setting(world, protocol, "throttleRate").parse().ok();
    rate.filter(|_| setting(world, protocol, "throttleSt") == "enabled")
}

/// The key ring that HTTPS names, if it is complete.
pub fn key_ring(world: &World) -> Option<&Arc<Mo>> {
    let ring = Tree::of(world).get(&Dn::new(setting(world, KEY_RING_IN_USE, "tDn")))?;
    (ring.own("cert").is_some() && ring.own("key").is_some()).then_some(ring)
}

/// The certificates of the authority that a key ring names, if it names one that exists.
pub fn authority_of<'w>(world: &'w World, key_ring: &Mo) -> Option<&'w str> {
    let dn = Dn::new(["uni/userext/pkiext/tp-", key_ring.get("tp")].concat());
    Tree::of(world).get(&dn).map(|authority| authority.get("certChain"))
}

#[derive(Clone, Copy, Debug)]
pub struct Timeouts {
    /// How long a token is good.
    pub token_seconds: u32,
    /// How long refreshes can keep a session.
    pub lifetime_seconds: u32,
}

impl Timeouts {
    pub fn of(world: &World) -> Self {
        let number = |prop| setting(world, TOKENS, prop).parse::<u32>().unwrap_or_default();
        Self {
            token_seconds: number("webtokenTimeoutSeconds"),
            lifetime_seconds: number("maximumValidityPeriod").saturating_mul(3600),
        }
    }
}
