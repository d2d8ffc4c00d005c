//! A message on the wire: a header that every release can read, then the encoded value.
//!
//! The header is `CTGO`, the wire version and the numerics version (four bytes each, little-endian),
//! and an eight-byte checksum of the value.

use std::fmt;

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::codec::{self, CorruptMessage};
use crate::task::NUMERICS_VERSION;

const MAGIC: &[u8; 4] = b"CTGO";

/// Raised whenever a type in [`crate::message`] changes.
const WIRE_VERSION: u32 = 2;

/// What two processes must share to work together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    pub wire: u32,
    pub numerics: u32,
}

impl Version {
    pub const CURRENT: Self = Self { wire: WIRE_VERSION, numerics: NUMERICS_VERSION };
}

impl fmt::Display for Version {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "numerics version {} (wire {})", self.numerics, self.wire)
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum FrameError {
    #[error("it is of {0}, and this program is of {current}", current = Version::CURRENT)]
    OtherVersion(Version),
    #[error(transparent)]
    Corrupt(#[from] CorruptMessage),
}

pub fn checksum(bytes: &[u8]) -> [u8; 8] {
    std::array::from_fn({
        let hash = blake3::hash(bytes);
        move |i| hash.as_bytes()[i]
    })
}

pub fn seal<T: Serialize>(value: &T) -> Bytes {
    seal_as(Version::CURRENT, &codec::encode(value))
}

/// Frames encoded bytes as a program of `version` would.
pub fn seal_as(version: Version, body: &[u8]) -> Bytes {
    [MAGIC, &version.wire.to_le_bytes()[..], &version.numerics.to_le_bytes(), &checksum(body), body]
        .concat()
        .into()
}

pub fn open<T: DeserializeOwned>(frame: &[u8]) -> Result<T, FrameError> {
    let (version, sum, body) = split(frame).ok_or_else(|| CorruptMessage("no Contango header".into()))?;
    if version != Version::CURRENT {
        return Err(FrameError::OtherVersion(version));
    }
    if sum != checksum(body) {
        return Err(CorruptMessage("wrong checksum".into()).into());
    }
    Ok(codec::decode(body)?)
}

fn split(frame: &[u8]) -> Option<(Version, [u8; 8], &[u8])> {
    let (wire, rest) = frame.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (numerics, rest) = rest.split_first_chunk()?;
    let (sum, body) = rest.split_first_chunk()?;
    Some((Version { wire: u32::from_le_bytes(*wire), numerics: u32::from_le_bytes(*numerics) }, *sum, body))
}
