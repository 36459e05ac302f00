//! Escapes the `"`, `<` and `>` that clients leave raw in a URL's query.
//!
//! APIC's clients write `?query-target-filter=eq(fvBD.name,"web")`, and hyper refuses such a request
//! before any handler sees it. So an HTTP/1 stream is mended on its way in.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Enough of a line to tell the headers that frame a body.
const KEPT_LINE_BYTES: usize = 48;

/// Where in a request the next byte is.
#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Path,
    Query,
    Headers,
    /// This many bytes are left.
    Body(usize),
    /// In HTTP/2, or past an upgrade or a body of unknown length. Nothing more is changed.
    Lost,
}

/// Follows the requests of one connection, so that only their first lines are touched.
#[derive(Default)]
struct Scanner {
    place: Place,
    /// The start of the present line.
    line: Vec<u8>,
    body_bytes: usize,
}

impl Scanner {
    /// What should take the place of `input`, if that is anything else.
    fn mend(&mut self, input: &[u8]) -> Option<Vec<u8>> {
        let (mut mended, mut copied, mut at) = (Vec::new(), 0, 0);
        while at < input.len() && self.place != Place::Lost {
            if let Place::Body(left) = self.place {
                let skipped = left.min(input.len() - at);
                self.place =
                    if skipped == left { Place::Path } else { Place::Body(left - skipped) };
                at += skipped;
                continue;
            }
            match (self.place, input[at]) {
                (_, b'\n') => self.end_line(),
                (Place::Path, b'?') => self.place = Place::Query,
                (Place::Query, byte @ (b'"' | b'<' | b'>')) => {
                    mended.extend_from_slice(&input[copied..at]);
                    mended.extend_from_slice(format!("%{byte:02X}").as_bytes());
                    copied = at + 1;
                }
                (_, byte) if self.line.len() < KEPT_LINE_BYTES => self.line.push(byte),
                _ => {}
            }
            at += 1;
        }
        (copied > 0).then(|| [&mended[..], &input[copied..]].concat())
    }

    fn end_line(&mut self) {
        let line = self.line.trim_ascii_end();
        let header = |name: &str| {
            let (start, value) = line.split_at_checked(name.len())?;
            start.eq_ignore_ascii_case(name.as_bytes()).then_some(value)
        };
        self.place = if self.place != Place::Headers {
            match line {
                b"" => Place::Path,
                b"PRI * HTTP/2.0" => Place::Lost,
                _ => Place::Headers,
            }
        } else if line.is_empty() {
            Place::Body(std::mem::take(&mut self.body_bytes))
        } else if let Some(value) = header("content-length:") {
            let length = std::str::from_utf8(value).ok().and_then(|it| it.trim().parse().ok());
            self.body_bytes = length.unwrap_or_default();
            let is_known = length.is_some() && self.line.len() < KEPT_LINE_BYTES;
            if is_known { Place::Headers } else { Place::Lost }
        } else if header("transfer-encoding:").or(header("upgrade:")).is_some() {
            Place::Lost
        } else {
            Place::Headers
        };
        self.line.clear();
    }
}

pub(super) struct Mended<S> {
    stream: S,
    scanner: Scanner,
    /// Mended input that has not been handed on.
    waiting: Bytes,
}

impl<S> Mended<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, scanner: Scanner::default(), waiting: Bytes::new() }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Mended<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        if self.waiting.is_empty() {
            let start = buffer.filled().len();
            ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
            let Some(mended) = self.scanner.mend(&buffer.filled()[start..]) else {
                return Poll::Ready(Ok(()));
            };
            buffer.set_filled(start);
            self.waiting = mended.into();
        }
        let length = self.waiting.len().min(buffer.remaining());
        buffer.put_slice(&self.waiting.split_to(length));
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Mended<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_queries_change_however_the_stream_is_cut() {
        let stream = |first: &str, second: &str| {
            format!(
                "POST /a?{first} HTTP/1.1\r\nETag: ?\"\r\ncontent-LENGTH: 9\r\n\r\n\r\n\r\nG /?\"\
                 \r\nGET /b?{second} HTTP/1.1\r\n\r\n\
                 POST /c HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n4\r\n/a?\"\r\n\r\n/a?\""
            )
        };
        let sent = stream("eq(a,\"b\")", "<>");
        for size in 1..sent.len() {
            let mut scanner = Scanner::default();
            let mend = |piece: &[u8]| scanner.mend(piece).unwrap_or_else(|| piece.to_vec());
            let received: Vec<u8> = sent.as_bytes().chunks(size).flat_map(mend).collect();
            assert_eq!(received, stream("eq(a,%22b%22)", "%3C%3E").into_bytes());
        }
    }
}
