//! A lean HTTP/1.1 client. The load shares the machine with the servers, so it must cost little.

use std::{net::SocketAddr, sync::Arc, sync::LazyLock};

use anyhow::{Context, Result, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
};
use tokio_rustls::client::TlsStream;

use super::tls;
use crate::ADMIN_PASSWORD;

const READ_BUFFER_BYTES: usize = 32 << 10;

/// The bytes of one request by `admin`.
pub fn request(method: &str, path: &str, body: &str) -> Vec<u8> {
    static LOGIN: LazyLock<String> = LazyLock::new(|| {
        format!("Basic {}", BASE64_STANDARD.encode(format!("admin:{ADMIN_PASSWORD}")))
    });
    request_as(&LOGIN, method, path, body)
}

/// `login` is the value of the Authorization header.
pub fn request_as(login: &str, method: &str, path: &str, body: &str) -> Vec<u8> {
    let length = body.len().to_string();
    let parts = [
        method,
        " ",
        path,
        " HTTP/1.1\r\nHost: localhost\r\nAccept: application/json\r\nAuthorization: ",
        login,
        "\r\nContent-Length: ",
        &length,
        "\r\n\r\n",
        body,
    ];
    parts.concat().into_bytes()
}

/// What matters of a reply's first lines.
#[derive(Default)]
pub struct Head {
    pub status: u16,
    pub has_retry_after: bool,
    /// A body of unknown length comes in chunks.
    length: Option<usize>,
}

pub struct Connection {
    stream: BufReader<TlsStream<TcpStream>>,
    line: Vec<u8>,
    body: Vec<u8>,
}

impl Connection {
    pub async fn open(address: SocketAddr) -> Result<Self> {
        static SETTINGS: LazyLock<Arc<rustls::ClientConfig>> =
            LazyLock::new(|| tls::settings(b"http/1.1"));
        let stream = tls::connect(&SETTINGS, address).await?;
        let stream = BufReader::with_capacity(READ_BUFFER_BYTES, stream);
        Ok(Self { stream, line: Vec::new(), body: Vec::new() })
    }

    /// Sends a request that must succeed, and returns the reply's body.
    pub async fn succeed(&mut self, request: &[u8]) -> Result<&[u8]> {
        let status = self.exchange(request).await?.status;
        ensure!(status == 200, "answered {status}: {:.500}", String::from_utf8_lossy(&self.body));
        Ok(&self.body)
    }

    pub async fn exchange(&mut self, request: &[u8]) -> Result<Head> {
        let mut body = std::mem::take(&mut self.body);
        body.clear();
        let head = self.stream(request, |part| body.extend_from_slice(part)).await;
        self.body = body;
        head
    }

    /// Hands over the reply's body as it arrives, and keeps none of it.
    pub async fn stream(&mut self, request: &[u8], mut sink: impl FnMut(&[u8])) -> Result<Head> {
        self.stream.write_all(request).await?;
        self.stream.flush().await?;
        let head = self.head().await?;
        if let Some(length) = head.length {
            self.pass(length, &mut sink).await?;
            return Ok(head);
        }
        loop {
            let length = usize::from_str_radix(self.line().await?, 16).context("a chunk's size")?;
            self.pass(length, &mut sink).await?;
            self.line().await?;
            if length == 0 {
                return Ok(head);
            }
        }
    }

    async fn head(&mut self) -> Result<Head> {
        let status = self.line().await?.split(' ').nth(1).context("no status")?.parse()?;
        let mut head = Head { status, ..Head::default() };
        while let Some((name, value)) = self.line().await?.split_once(':') {
            if name.eq_ignore_ascii_case("content-length") {
                head.length = Some(value.trim().parse()?);
            }
            head.has_retry_after |= name.eq_ignore_ascii_case("retry-after");
        }
        Ok(head)
    }

    async fn line(&mut self) -> Result<&str> {
        self.line.clear();
        ensure!(self.stream.read_until(b'\n', &mut self.line).await? > 0, "the server hung up");
        Ok(std::str::from_utf8(self.line.trim_ascii_end())?)
    }

    async fn pass(&mut self, mut length: usize, sink: &mut impl FnMut(&[u8])) -> Result<()> {
        while length > 0 {
            let arrived = self.stream.fill_buf().await?;
            ensure!(!arrived.is_empty(), "the server hung up in mid-reply");
            let taken = arrived.len().min(length);
            sink(&arrived[..taken]);
            self.stream.consume(taken);
            length -= taken;
        }
        Ok(())
    }
}
