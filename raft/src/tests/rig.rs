//! Starts, stops and addresses the members of a test.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use futures_util::future::try_join_all;
use quorate_model::event::{Event, ObjectChange};
use quorate_model::inventory::Global;
use quorate_model::{Data, ObjectKey, ObjectType, Str, Timestamp, Txn, World};
use quorate_storage::Store;
use serde::{Deserialize, Serialize};
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;

use crate::{Call, Cluster, Settings, StartError, Tuning, WriteError};

const PATIENCE: Duration = Duration::from_secs(60);

/// Stores a global and emits one event.
pub fn set(txn: &mut Txn, name: &str, value: &str) {
    txn.put(Global { name: name.into(), value: Data::String(value.into()), is_constant: false });
    txn.emit(event(name));
}

pub fn event(name: &str) -> Event {
    let key = ObjectKey { kind: ObjectType::Host, name: name.into() };
    Event::ObjectModified(ObjectChange { at: Timestamp::NEVER, key })
}

pub fn get(world: &World, name: &str) -> Option<String> {
    match &world.get::<Global>(&Str::from(name))?.value {
        Data::String(text) => Some(text.to_string()),
        _ => None,
    }
}

/// Adds its text to a global, so that a repeat would show.
#[derive(Serialize, Deserialize)]
pub struct Append(pub String, pub String);

impl Call for Append {
    const NAME: &'static str = "append";
    type Reply = u64;
}

pub async fn append(member: &Cluster, name: &str, text: &str) -> Result<u64, WriteError> {
    member.call_leader(&Append(name.into(), text.into())).await
}

pub async fn eventually<T>(what: &str, probe: impl AsyncFn() -> Option<T>) -> Result<T> {
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        if let Some(found) = probe().await {
            return Ok(found);
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    bail!("{what}: not within {PATIENCE:?}")
}

/// A port that stays ours while no member listens on it.
pub struct Port {
    pub address: SocketAddr,
    _reservation: Socket,
}

impl Port {
    pub fn reserve() -> Result<Self> {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
        socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into())?;
        socket.set_reuse_address(true)?;
        let address = socket.local_addr()?.as_socket().context("not an IP address")?;
        Ok(Self { address, _reservation: socket })
    }
}

pub struct Node {
    pub settings: Settings,
    pub directory: TempDir,
    pub port: Port,
    running: Option<Cluster>,
}

impl Node {
    pub fn new(name: &str) -> Result<Self> {
        let port = Port::reserve()?;
        let settings = Settings {
            name: name.to_owned(),
            peer_listen: port.address,
            advertise: None,
            peers: Vec::new(),
            token: Some("the token".to_owned()),
            api_hosts: Vec::new(),
            tuning: Tuning { log_retention_bytes: 64 << 10, ..Tuning::default() },
        };
        Ok(Self { settings, directory: TempDir::new()?, port, running: None })
    }

    /// Waits for the member that last ran here to let go of the directory.
    pub async fn store(&self) -> Result<Store> {
        eventually("the store opens", async || Store::open(self.directory.path()).ok()).await
    }

    pub async fn try_start(&self) -> Result<Result<Cluster, StartError>> {
        Ok(Cluster::start(self.settings.clone(), self.store().await?).await)
    }

    pub async fn start(&mut self) -> Result<()> {
        let member = self.try_start().await??;
        member.answer(|leader: Cluster, _, Append(name, text)| async move {
            let rule = move |txn: &mut Txn| {
                set(txn, &name, &(get(txn, &name).unwrap_or_default() + &text));
                Ok::<_, ()>(())
            };
            Ok(leader.write(rule).await?.revision)
        });
        self.running = Some(member);
        Ok(())
    }

    pub fn member(&self) -> &Cluster {
        self.running.as_ref().expect("the node is running")
    }

    /// Ends the member without a word to its peers.
    pub async fn crash(&mut self) {
        if let Some(member) = self.running.take() {
            member.core().thread.halt.cancel();
            member.stopped().await;
        }
    }

    pub async fn stop(&mut self) {
        if let Some(member) = self.running.take() {
            member.shutdown().await;
        }
    }

    /// Returns the old port, which must stay reserved while members may still call it.
    pub fn move_to_new_port(&mut self) -> Result<Port> {
        let port = Port::reserve()?;
        self.settings.peer_listen = port.address;
        Ok(std::mem::replace(&mut self.port, port))
    }
}

pub struct Rig {
    pub nodes: Vec<Node>,
}

impl Rig {
    pub async fn start(size: usize) -> Result<Self> {
        let filter = tracing_subscriber::EnvFilter::new("quorate_raft=info");
        drop(tracing_subscriber::fmt().with_env_filter(filter).with_test_writer().try_init());
        let nodes = (0..size).map(|n| Node::new(&format!("n{n}"))).collect::<Result<_>>()?;
        let mut rig = Self { nodes };
        if size > 1 {
            rig.tell_peers();
        }
        try_join_all(rig.nodes.iter_mut().map(Node::start)).await?;
        rig.settle().await?;
        Ok(rig)
    }

    pub fn tell_peers(&mut self) {
        let peers = self.addresses();
        self.nodes.iter_mut().for_each(|node| node.settings.peers.clone_from(&peers));
    }

    pub fn addresses(&self) -> Vec<String> {
        self.nodes.iter().map(|node| node.port.address.to_string()).collect()
    }

    /// A node that would join this cluster.
    pub fn newcomer(&self, name: &str) -> Result<Node> {
        let mut node = Node::new(name)?;
        node.settings.peers = self.addresses();
        Ok(node)
    }

    pub async fn grow(&mut self) -> Result<()> {
        let mut node = self.newcomer(&format!("n{}", self.nodes.len()))?;
        node.start().await?;
        self.nodes.push(node);
        self.settle().await
    }

    pub fn member(&self, index: usize) -> &Cluster {
        self.nodes[index].member()
    }

    pub fn running(&self) -> impl Iterator<Item = &Cluster> {
        self.nodes.iter().filter_map(|node| node.running.as_ref())
    }

    /// Waits until every running member is ready and sees all the others.
    pub async fn settle(&self) -> Result<()> {
        for member in self.running() {
            let sees_all = || {
                member.status().members.iter().filter(|it| it.healthy).count()
                    == self.running().count()
            };
            eventually("a member is ready", async || {
                member.ready().await.ok().filter(|()| sees_all())
            })
            .await?;
        }
        Ok(())
    }

    pub async fn leader(&self) -> Result<usize> {
        let leads = |node: &Node| node.running.as_ref().is_some_and(Cluster::is_leader);
        eventually("a leader is elected", async || self.nodes.iter().position(leads)).await
    }

    pub async fn follower(&self) -> Result<usize> {
        Ok((self.leader().await? + 1) % self.nodes.len())
    }

    /// The value that every running member reads, after checking that their digests agree.
    pub async fn agreed(&self, name: &str) -> Result<Option<String>> {
        let mut worlds = Vec::new();
        for member in self.running() {
            worlds.push(eventually("a read succeeds", async || member.read().await.ok()).await?);
        }
        let states: Vec<_> = worlds.iter().map(|it| (it.revision(), it.digest())).collect();
        assert!(states.iter().all(|state| *state == states[0]), "{states:?}");
        Ok(get(&worlds[0], name))
    }

    pub async fn stop(mut self) -> Result<()> {
        for node in &mut self.nodes {
            node.crash().await;
        }
        Ok(())
    }
}

impl Cluster {
    pub(super) fn core(&self) -> &crate::member::Member {
        self.member().expect("the rig starts only members")
    }
}
