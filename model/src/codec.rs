//! The one binary encoding of everything that is stored or sent between members.
//!
//! The encoding does not describe itself: fields and enum variants are told by position. A type
//! that changes shape therefore gets a new version, and keeps a way to read the older ones.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The most memory that decoding one value may claim.
pub const MAX_DECODED_BYTES: usize = 1 << 30;

const CONFIG: bincode::config::Configuration<
    bincode::config::LittleEndian,
    bincode::config::Varint,
    bincode::config::Limit<MAX_DECODED_BYTES>,
> = bincode::config::standard().with_limit();

/// Bytes that are not what this release can read.
#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    #[error("the data is in format {found}, and this release reads formats up to {known}")]
    Version { found: u8, known: u8 },
    #[error("the data holds records of kind {0}, which this release does not know")]
    UnknownTable(u8),
    #[error("the data is damaged: {0}")]
    Damaged(String),
}

/// Encodes `value` behind a leading `version` byte.
pub fn encode<T: Serialize + ?Sized>(version: u8, value: &T) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(128);
    encode_into(&mut bytes, version, value);
    bytes
}

/// As [`encode`], at the end of `bytes`.
pub fn encode_into<T: Serialize + ?Sized>(bytes: &mut Vec<u8>, version: u8, value: &T) {
    bytes.push(version);
    bincode::serde::encode_into_std_write(value, bytes, CONFIG)
        .expect("our types have known lengths, and a vector takes every write");
}

/// The size to hold against a limit before `value`, which was encoded as `encoded`, is replicated.
///
/// Decoding counts each number and length at its full width, so bytes that are far below
/// [`MAX_DECODED_BYTES`] can be unreadable. Where that is possible, this is what decoding counts.
pub fn weight<T: Serialize + ?Sized>(value: &T, encoded: &[u8]) -> usize {
    let could_be_unreadable = encoded.len() > MAX_DECODED_BYTES / size_of::<u128>();
    if could_be_unreadable { full_width_size(value) } else { encoded.len() }
}

fn full_width_size<T: Serialize + ?Sized>(value: &T) -> usize {
    let mut size = bincode::enc::write::SizeWriter::default();
    let counted =
        bincode::serde::encode_into_writer(value, &mut size, CONFIG.with_fixed_int_encoding());
    counted.map_or(usize::MAX, |()| size.bytes_written)
}

/// Decodes what [`encode`] wrote with the same `version`.
pub fn decode<T: DeserializeOwned>(version: u8, bytes: &[u8]) -> Result<T, DecodeError> {
    let (&found, body) = bytes.split_first().ok_or_else(|| damaged("it is empty"))?;
    if found != version {
        return Err(DecodeError::Version { found, known: version });
    }
    // Borrowing checks each length against the input before anything is allocated for it.
    let (value, used) = bincode::serde::borrow_decode_from_slice(body, CONFIG).map_err(damaged)?;
    if used == body.len() { Ok(value) } else { Err(damaged("bytes follow its end")) }
}

fn damaged(cause: impl ToString) -> DecodeError {
    DecodeError::Damaged(cause.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_format_one_are_fixed() {
        let value = (300u32, "ab".to_owned(), Some(true));
        let bytes = [1, 251, 44, 1, 2, b'a', b'b', 1, 1];
        assert_eq!(encode(1, &value), bytes);
        assert_eq!(decode::<(u32, String, Option<bool>)>(1, &bytes).unwrap(), value);
    }

    #[test]
    fn the_full_width_is_what_decoding_counts() {
        fn fits<const LIMIT: usize>(bytes: &[u8]) -> bool {
            let config = CONFIG.with_limit::<LIMIT>();
            bincode::serde::borrow_decode_from_slice::<Vec<Result<String, ()>>, _>(bytes, config)
                .is_ok()
        }
        let value = vec![Ok::<_, ()>(String::new()); 100];
        let encoded = encode(1, &value);

        assert_eq!((weight(&value, &encoded), full_width_size(&value)), (202, 1208));
        assert!(fits::<1208>(&encoded[1..]));
        assert!(!fits::<1207>(&encoded[1..]));
    }

    #[test]
    fn a_newer_version_is_named() {
        let error = decode::<u8>(1, &encode(2, &7u8)).unwrap_err();
        assert!(matches!(error, DecodeError::Version { found: 2, known: 1 }));
    }

    #[test]
    fn false_lengths_and_trailing_bytes_are_refused() {
        assert!(decode::<String>(1, &[1, 253, 255, 255, 255, 255, 255, 255, 0, 0]).is_err());
        assert!(decode::<u8>(1, &[1, 7, 7]).is_err());
        assert!(decode::<u8>(1, &[]).is_err());
    }
}
