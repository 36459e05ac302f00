//! How each report of a node counts once and in order, whatever its clock says.
//!
//! A node numbers its reports and keeps them until the members have committed them. It may send
//! one again at any time and by any route, so the members remember how far they have come.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Denial, Report, admit};
use crate::codec::{self, DecodeError};
use crate::{Record, Str, Txn};

/// How many of a node's latest starts are remembered. Its spool can hold reports from several.
const REMEMBERED_SERIES: usize = 8;

/// A report's place among those of its node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Serial {
    /// Random for each start, so that a node whose disk went back in time reuses no number.
    pub series: u64,
    pub number: u64,
}

/// A report as it lies in a spool and travels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Numbered {
    pub serial: Serial,
    pub report: Report,
}

impl Numbered {
    const VERSION: u8 = 1;

    pub fn encode(&self) -> Bytes {
        codec::encode(Self::VERSION, self).into()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        codec::decode(Self::VERSION, bytes)
    }
}

/// The last report that counted in each of a node's series, the latest series first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Receipt {
    node: Str,
    latest: Vec<Serial>,
}

impl Record for Receipt {
    type Key = Str;

    fn key(&self) -> Str {
        self.node.clone()
    }
}

impl Receipt {
    /// False for a repeat.
    fn advance(&mut self, serial: Serial) -> bool {
        let is_passed =
            |last: &Serial| last.series == serial.series && last.number >= serial.number;
        if self.latest.iter().any(is_passed) {
            return false;
        }
        self.latest.retain(|last| last.series != serial.series);
        self.latest.insert(0, serial);
        self.latest.truncate(REMEMBERED_SERIES);
        true
    }
}

/// Acts on the encoded reports of the node with this name and key. Returns how many it refused.
pub fn receive(txn: &mut Txn, node: &Str, key: u64, encoded: &[Bytes]) -> Result<u32, Denial> {
    let zone = admit(txn, node, key)?.zone;
    let latest = txn.get::<Receipt>(node).map(|it| it.latest.clone()).unwrap_or_default();
    let (mut receipt, mut refused) = (Receipt { node: node.clone(), latest }, 0);
    for bytes in encoded {
        match Numbered::decode(bytes) {
            Ok(Numbered { serial, .. }) if !receipt.advance(serial) => {}
            Ok(Numbered { report, .. }) if report.is_allowed(txn, &zone) => {
                refused += u32::from(!report.apply(txn, node));
            }
            _ => refused += 1,
        }
    }
    txn.put(receipt);
    Ok(refused)
}
