//! Inputs that many tasks share, such as market data, named by their content.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec;

/// The hash of a blob's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BlobId(pub [u8; 32]);

#[derive(Clone, Debug)]
pub struct Blob {
    id: BlobId,
    bytes: Bytes,
}

impl Blob {
    pub fn encode<T: Serialize>(value: &T) -> Self {
        Self::from_bytes(codec::encode(value).into())
    }

    pub fn from_bytes(bytes: Bytes) -> Self {
        Self { id: BlobId(blake3::hash(&bytes).into()), bytes }
    }

    pub fn id(&self) -> BlobId {
        self.id
    }

    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }
}
