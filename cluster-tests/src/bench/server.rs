//! A running server with Icinga's API, whichever product it is.

use std::{net::SocketAddr, time::Duration};

use anyhow::{Result, ensure};

use super::{
    load::{CONNECTIONS, Load},
    usage::Processes,
    wire::{Connection, request},
};
use crate::{Client, Cluster};

pub struct Server {
    pub address: SocketAddr,
    /// For preparing and verifying. Loads use [`Self::connect`].
    pub client: Client,
    pub processes: Processes,
}

impl Server {
    /// Quorate, reached through one member.
    pub fn member(cluster: &Cluster, node: usize) -> Self {
        Self {
            address: cluster.node(node).api_address(),
            client: cluster.client(node),
            processes: Processes(cluster.nodes().iter().filter_map(|node| node.pid()).collect()),
        }
    }

    pub async fn leader(cluster: &Cluster) -> Result<Self> {
        Ok(Self::member(cluster, cluster.leader().await?))
    }

    /// A connection that has already been answered once.
    pub async fn connect(&self) -> Result<Connection> {
        let mut connection = Connection::open(self.address).await?;
        connection.succeed(&request("GET", "/v1", "")).await?;
        Ok(connection)
    }

    pub async fn connections(&self, count: usize) -> Result<Vec<Connection>> {
        let mut connections = Vec::new();
        for _ in 0..count {
            connections.push(self.connect().await?);
        }
        Ok(connections)
    }

    /// Sends the requests `make(0)`, `make(1)` and so on. Each must be answered 200.
    pub async fn load(&self, duration: Duration, make: impl Fn(usize) -> Vec<u8>) -> Result<Load> {
        let send = async |connection: &mut Connection, number: usize| {
            connection.succeed(&make(number)).await.map(drop)
        };
        Load::drive(self.connections(CONNECTIONS).await?, &self.processes, duration, send).await
    }

    /// How often `!` is in a reply of any size. Here only the names of services have one.
    pub async fn marks_in(&self, path: &str, body: &str) -> Result<usize> {
        let (mut connection, mut marks) = (Connection::open(self.address).await?, 0);
        // Sums that fit a byte are what the compiler vectorises best.
        let in_piece = |piece: &[u8]| piece.iter().map(|byte| u8::from(*byte == b'!')).sum::<u8>();
        let count = |part: &[u8]| {
            marks += part.chunks(192).map(|piece| usize::from(in_piece(piece))).sum::<usize>();
        };
        let status = connection.stream(&request("GET", path, body), count).await?.status;
        ensure!(status == 200, "{path} answered {status}");
        Ok(marks)
    }

    pub async fn count_services(&self, filter: &str) -> Result<usize> {
        let query = serde_json::json!({ "attrs": ["host_name"], "filter": filter });
        self.marks_in("/v1/objects/services", &query.to_string()).await
    }
}
