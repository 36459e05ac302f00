//! The two calls of etcd's gRPC API that the benchmark needs.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::{Request, client::conn::http2};
use hyper_util::rt::{TokioExecutor, TokioIo};

use super::tls;

/// A flag for compression, and the message's length.
const PREFIX_BYTES: usize = 5;

pub struct Status {
    pub member: u64,
    pub leader: u64,
    pub revision: u64,
}

#[derive(Clone)]
pub struct Channel(http2::SendRequest<Full<Bytes>>);

impl Channel {
    pub async fn open(address: SocketAddr) -> Result<Self> {
        let stream = TokioIo::new(tls::connect(&tls::settings(b"h2"), address).await?);
        let (sender, connection) = http2::handshake(TokioExecutor::new(), stream).await?;
        tokio::spawn(connection);
        Ok(Self(sender))
    }

    pub async fn put(&mut self, key: &str, value: &str) -> Result<()> {
        let mut message = Vec::new();
        push_text(&mut message, 1, key);
        push_text(&mut message, 2, value);
        self.call("https://localhost/etcdserverpb.KV/Put", &message).await.map(drop)
    }

    pub async fn status(&mut self) -> Result<Status> {
        let reply = self.call("https://localhost/etcdserverpb.Maintenance/Status", &[]).await?;
        let parse = || {
            let header = field(&reply, 1)?.1;
            let (member, revision) = (field(header, 2)?.0, field(header, 3)?.0);
            Some(Status { member, revision, leader: field(&reply, 4)?.0 })
        };
        parse().context("the status names no leader")
    }

    async fn call(&mut self, method: &'static str, message: &[u8]) -> Result<Bytes> {
        let length = u32::try_from(message.len())?.to_be_bytes();
        let body = Full::from([&[0], &length[..], message].concat());
        let request = Request::post(method).header("content-type", "application/grpc");
        let response = self.0.send_request(request.header("te", "trailers").body(body)?).await?;
        let (head, body) = response.into_parts();
        let body = body.collect().await?;
        let outcome = body.trailers().unwrap_or(&head.headers);
        ensure!(outcome.get("grpc-status").is_some_and(|code| code == "0"), "etcd: {outcome:?}");
        let body = body.to_bytes();
        ensure!(body.len() >= PREFIX_BYTES, "etcd sent no message");
        Ok(body.slice(PREFIX_BYTES..))
    }
}

fn push_text(message: &mut Vec<u8>, number: u8, text: &str) {
    message.push((number << 3) | 2);
    let mut length = text.len();
    while length >= 0x80 {
        message.push(length as u8 | 0x80);
        length >>= 7;
    }
    message.push(length as u8);
    message.extend_from_slice(text.as_bytes());
}

/// A field of a protobuf message: an integer, or the length and the bytes of a nested value.
fn field(mut message: &[u8], number: u64) -> Option<(u64, &[u8])> {
    loop {
        let (tag, value) = (take_integer(&mut message)?, take_integer(&mut message)?);
        let length = if tag & 7 == 2 { usize::try_from(value).ok()? } else { 0 };
        let bytes = message.split_off(..length)?;
        if tag >> 3 == number {
            return Some((value, bytes));
        }
    }
}

fn take_integer(message: &mut &[u8]) -> Option<u64> {
    let last = message.iter().position(|byte| *byte < 0x80)?;
    let bytes = message.split_off(..=last)?;
    Some(bytes.iter().rev().fold(0, |value, byte| (value << 7) | u64::from(byte & 0x7f)))
}
