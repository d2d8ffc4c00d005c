//! The binary encoding. Nothing else names bincode.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The most that decoding may read or allocate for one value.
pub const MAX_VALUE_BYTES: usize = 256 << 20;

#[derive(Clone, Debug, thiserror::Error)]
#[error("corrupt message: {0}")]
pub struct CorruptMessage(pub String);

pub fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .expect("protocol types have lengths known in advance")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, CorruptMessage> {
    let config = bincode::config::standard().with_limit::<MAX_VALUE_BYTES>();
    match bincode::serde::decode_from_slice(bytes, config) {
        Ok((value, read)) if read == bytes.len() => Ok(value),
        Ok((_, read)) => Err(CorruptMessage(format!("{} bytes too many", bytes.len() - read))),
        Err(error) => Err(CorruptMessage(error.to_string())),
    }
}
