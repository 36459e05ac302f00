//! A network between local nodes whose every link can be cut, slowed or made lossy.
//!
//! Each node advertises a relay of ours instead of its peer port. The relay asks the kernel which
//! node is calling, so the product needs no hooks and the tests need no privileges. A cut link
//! behaves as under a firewall that drops packets: nothing is refused or reset, bytes just wait.

use std::{
    collections::HashMap,
    net::SocketAddr,
    sync::{Arc, LazyLock},
    time::Duration,
};

use anyhow::Result;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    runtime::Runtime,
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Instant, sleep, sleep_until},
};

use super::{port::Port, socket_owner};

/// What a lost segment costs: TCP hides loss, and the receiver sees a wait for the resend.
const RESEND_AFTER: Duration = Duration::from_millis(200);
const SEGMENT_BYTES: usize = 64 * 1024;
const SEGMENTS_IN_FLIGHT: usize = 32;

/// The relays have a thread of their own, so that a busy test is not a slow network.
static RELAYS: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()
});

/// One direction between two nodes. The default is a sound link.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Link {
    /// No bytes pass in this direction, whoever opened the connection.
    pub cut: bool,
    /// Connections opened in this direction hang. Those opened the other way work, replies too.
    pub no_calls: bool,
    pub delay: Duration,
    /// The share of segments that are lost, from 0 to 1.
    pub loss: f64,
    /// A limit on the speed of each connection.
    pub bytes_per_second: Option<u32>,
}

#[derive(Debug, Default)]
struct State {
    pids: Vec<Option<u32>>,
    links: HashMap<(usize, usize), Link>,
}

impl State {
    fn link(&self, from: usize, to: usize) -> Link {
        self.links.get(&(from, to)).copied().unwrap_or_default()
    }
}

#[derive(Debug, Default)]
pub struct Network {
    state: watch::Sender<State>,
    relays: JoinSet<()>,
    ports: Vec<Port>,
}

impl Network {
    pub fn set(&self, from: usize, to: usize, link: Link) {
        self.state.send_modify(|state| _ = state.links.insert((from, to), link));
    }

    /// Cuts both directions between two nodes.
    pub fn cut(&self, a: usize, b: usize) {
        self.cut_one_way(a, b);
        self.cut_one_way(b, a);
    }

    pub fn cut_one_way(&self, from: usize, to: usize) {
        self.set(from, to, Link { cut: true, ..Link::default() });
    }

    /// Cuts every link between `side` and the other nodes.
    pub fn partition(&self, side: &[usize]) {
        let nodes = self.state.borrow().pids.len();
        for other in (0..nodes).filter(|node| !side.contains(node)) {
            side.iter().for_each(|node| self.cut(*node, other));
        }
    }

    pub fn isolate(&self, node: usize) {
        self.partition(&[node]);
    }

    pub fn heal(&self) {
        self.state.send_modify(|state| state.links.clear());
    }

    /// Starts a relay to the peer port of `node`, and returns the address that it must advertise.
    pub(super) fn relay(&mut self, node: usize, target: SocketAddr) -> Result<SocketAddr> {
        let runtime =
            RELAYS.as_ref().map_err(|error| anyhow::anyhow!("starting the relays: {error}"))?;
        let _entered = runtime.enter();
        let port = Port::reserve()?;
        let address = port.address();
        let listener = port.listen()?;
        listener.set_nonblocking(true)?;
        let relay =
            Arc::new(Relay { node, port: address.port(), target, state: self.state.subscribe() });
        self.relays.spawn(relay.accept(TcpListener::from_std(listener)?));
        self.ports.push(port);
        self.set_pid(node, None);
        Ok(address)
    }

    pub(super) fn set_pid(&self, node: usize, pid: Option<u32>) {
        self.state.send_modify(|state| {
            state.pids.resize(state.pids.len().max(node + 1), None);
            state.pids[node] = pid;
        });
    }
}

struct Relay {
    node: usize,
    port: u16,
    target: SocketAddr,
    state: watch::Receiver<State>,
}

impl Relay {
    async fn accept(self: Arc<Self>, listener: TcpListener) {
        let mut connections = JoinSet::new();
        while let Ok((inbound, source)) = listener.accept().await {
            connections.spawn(self.clone().connect(inbound, source.port()));
            while connections.try_join_next().is_some() {}
        }
    }

    /// A connection that belongs to no running node is dropped, as is one to a node that is down.
    async fn connect(self: Arc<Self>, inbound: TcpStream, source: u16) -> Option<()> {
        let (pids, port) = (self.state.borrow().pids.clone(), self.port);
        let caller = tokio::task::spawn_blocking(move || socket_owner::find(&pids, source, port))
            .await
            .ok()??;
        self.passable(caller, caller, self.node).await?;
        self.passable(caller, self.node, caller).await?;
        let outbound = TcpStream::connect(self.target).await.ok()?;
        inbound.set_nodelay(true).and(outbound.set_nodelay(true)).ok()?;
        let ((from_caller, to_caller), (from_node, to_node)) =
            (inbound.into_split(), outbound.into_split());
        tokio::join!(
            self.carry(caller, (caller, from_caller), (self.node, to_node)),
            self.carry(caller, (self.node, from_node), (caller, to_caller)),
        );
        Some(())
    }

    /// Waits until bytes may pass from `from` to `to` on a connection that `caller` opened.
    async fn passable(&self, caller: usize, from: usize, to: usize) -> Option<()> {
        let open =
            |state: &State| !state.link(from, to).cut && !state.link(caller, self.node).no_calls;
        self.state.clone().wait_for(open).await.ok().map(drop)
    }

    async fn carry(
        &self,
        caller: usize,
        source: (usize, OwnedReadHalf),
        sink: (usize, OwnedWriteHalf),
    ) {
        let ((from, mut reader), (to, mut writer)) = (source, sink);
        let (sender, mut in_flight) = mpsc::channel(SEGMENTS_IN_FLIGHT);
        let send = async move {
            let mut buffer = vec![0; SEGMENT_BYTES];
            while let Ok(length @ 1..) = reader.read(&mut buffer).await {
                let link = self.state.borrow().link(from, to);
                if let Some(rate) = link.bytes_per_second {
                    sleep(Duration::from_secs_f64(length as f64 / f64::from(rate))).await;
                }
                let resend =
                    if fastrand::f64() < link.loss { RESEND_AFTER } else { Duration::ZERO };
                sender
                    .send((Instant::now() + link.delay + resend, buffer[..length].to_vec()))
                    .await
                    .ok()?;
            }
            Some(())
        };
        let deliver = async move {
            while let Some((due, segment)) = in_flight.recv().await {
                if due > Instant::now() {
                    sleep_until(due).await;
                }
                self.passable(caller, from, to).await?;
                writer.write_all(&segment).await.ok()?;
            }
            // News of the close has to cross the link like anything else.
            self.passable(caller, from, to).await
        };
        tokio::join!(send, deliver);
    }
}
