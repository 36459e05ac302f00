//! How storage encodes its own values.

use quorate_model::codec;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

const VERSION: u8 = 1;

pub(crate) fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    codec::encode(VERSION, value)
}

pub(crate) fn decode<T: DeserializeOwned>(what: &str, bytes: &[u8]) -> Result<T> {
    codec::decode(VERSION, bytes).map_err(|error| Error::Unreadable(format!("{what}: {error}")))
}
