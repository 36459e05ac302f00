//! Loopback ports that stay ours while their node is down.

use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket},
    ops::Range,
};

use anyhow::{Context, Result};

/// Below the range that the kernel gives to outgoing connections.
const PORTS: Range<u16> = 12000..20000;

/// A free TCP port. Holding the UDP port of the same number keeps it from other tests, also
/// those in other processes.
#[derive(Debug)]
pub struct Port {
    address: SocketAddr,
    _claim: UdpSocket,
}

impl Port {
    pub fn reserve() -> Result<Self> {
        let claim = |_| {
            let address = SocketAddr::from((Ipv4Addr::LOCALHOST, fastrand::u16(PORTS)));
            let claim = UdpSocket::bind(address).ok()?;
            // Probing by listening would lend the socket to any child forked at that moment.
            std::net::TcpStream::connect(address)
                .is_err()
                .then_some(Self { address, _claim: claim })
        };
        PORTS.into_iter().find_map(claim).context("no free port on loopback")
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn listen(&self) -> Result<TcpListener> {
        TcpListener::bind(self.address).with_context(|| format!("listening on {}", self.address))
    }
}
