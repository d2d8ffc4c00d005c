//! The binary encoding. Nothing else names bincode.

use bincode::error::DecodeError;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The longest encoding of one value: a blob or an outcome.
pub const MAX_VALUE_BYTES: usize = 256 << 20;

/// bincode charges a number's full width against its limit, and one byte can stand for eight.
const MAX_EXPANSION: usize = 8;

#[derive(Clone, Debug, thiserror::Error)]
#[error("corrupt message: {0}")]
pub struct CorruptMessage(pub String);

pub fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .expect("protocol types have lengths known in advance")
}

/// The limit follows the input's length, so a corrupt length in a short message reserves little.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, CorruptMessage> {
    let decoded = match bytes.len() {
        0..=0x1_0000 => decode_within::<T, { 0x1_0000 * MAX_EXPANSION }>(bytes),
        0x1_0001..=0x40_0000 => decode_within::<T, { 0x40_0000 * MAX_EXPANSION }>(bytes),
        0x40_0001..=MAX_VALUE_BYTES => decode_within::<T, { MAX_VALUE_BYTES * MAX_EXPANSION }>(bytes),
        length => return Err(CorruptMessage(format!("{length} bytes, of at most {MAX_VALUE_BYTES}"))),
    };
    match decoded {
        Ok((value, read)) if read == bytes.len() => Ok(value),
        Ok((_, read)) => Err(CorruptMessage(format!("{} bytes too many", bytes.len() - read))),
        Err(error) => Err(CorruptMessage(error.to_string())),
    }
}

fn decode_within<T: DeserializeOwned, const LIMIT: usize>(bytes: &[u8]) -> Result<(T, usize), DecodeError> {
    bincode::serde::decode_from_slice(bytes, bincode::config::standard().with_limit::<LIMIT>())
}
