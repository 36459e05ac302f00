//! Lets a key ring of the APIC tree stand in for the API's certificate.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;
use quorate_model::apic::Mo;
use quorate_model::apic::live::policy;
use quorate_raft::Cluster;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;

use crate::apic::certified_key;

pub(super) struct KeyRing {
    cluster: Cluster,
    /// Serves while the management policy names no complete key ring.
    usual: Arc<dyn ResolvesServerCert>,
    last: Mutex<Option<Parsed>>,
}

struct Parsed {
    ring: Arc<Mo>,
    authority: Option<String>,
    certified: Option<Arc<CertifiedKey>>,
}

impl KeyRing {
    pub fn new(cluster: Cluster, usual: Arc<dyn ResolvesServerCert>) -> Self {
        Self { cluster, usual, last: Mutex::default() }
    }

    fn current(&self) -> Option<Arc<CertifiedKey>> {
        let world = self.cluster.local();
        let ring = policy::key_ring(&world)?;
        let authority = policy::authority_of(&world, ring);
        let mut last = self.last.lock();
        last.take_if(|it| !Arc::ptr_eq(&it.ring, ring) || it.authority.as_deref() != authority);
        let parse = || Parsed {
            ring: Arc::clone(ring),
            authority: authority.map(String::from),
            certified: certified_key(&world, ring)
                .inspect_err(|cause| tracing::error!(cause, "cannot use the key ring {}", ring.dn))
                .ok(),
        };
        last.get_or_insert_with(parse).certified.clone()
    }
}

impl ResolvesServerCert for KeyRing {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        self.current().or_else(|| self.usual.resolve(hello))
    }
}

impl fmt::Debug for KeyRing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyRing").finish_non_exhaustive()
    }
}
