//! Values too large for a message: a job's inputs, and large answers.
//!
//! An object is a row of messages in a stream, each under a subject that ends in its offset and each with the
//! object's length in front. They are read one by one from any replica. The client's own object store would
//! make a consumer for each download, of which a server allows too few for a large farm.

use std::cell::Cell;
use std::time::{Duration, Instant};

use async_nats::StatusCode;
use async_nats::jetstream::stream;
use bytes::Bytes;
use futures_util::stream::FuturesUnordered;
use futures_util::{StreamExt, TryStreamExt, stream::iter};

use super::backoff::Backoff;
use super::connection::Connection;
use crate::codec::MAX_VALUE_BYTES;

const LARGEST_CHUNK: usize = 128 << 10;
/// What a message keeps free for the length, and for the headers that the server adds.
const HEADROOM: usize = 1024;
const CHUNKS_AT_ONCE: usize = 4;
/// A request is repeated once it has taken this many times as long as is usual, and at least the next.
const REPEAT_FACTOR: u32 = 4;
const SHORTEST_REPEAT: Duration = Duration::from_millis(20);
const LONGEST_REPEAT: Duration = Duration::from_secs(4);
/// A replica can be a moment behind, so an object is looked for this many times.
const LOOKS: usize = 3;

pub struct Objects {
    connection: Connection,
    bucket: &'static str,
    /// A moving mean of the time that a chunk takes to come.
    usual_delay: Cell<Duration>,
}

impl Objects {
    pub fn new(connection: &Connection, bucket: &'static str) -> Self {
        Self { connection: connection.clone(), bucket, usual_delay: Cell::new(Duration::from_millis(50)) }
    }

    /// The names and rights are those of a NATS object store, which earlier releases on the same server use it as.
    pub(super) fn stream(bucket: &str) -> stream::Config {
        stream::Config {
            name: stream_name(bucket),
            subjects: vec![format!("$O.{bucket}.C.>"), format!("$O.{bucket}.M.>")],
            discard: stream::DiscardPolicy::New,
            allow_rollup: true,
            allow_direct: true,
            ..Default::default()
        }
    }

    fn subject(&self, name: &str, last_token: impl std::fmt::Display) -> String {
        format!("$O.{}.C.{name}.{last_token}", self.bucket)
    }

    pub async fn put(&self, name: &str, bytes: &[u8]) -> Result<(), String> {
        let put = self.put_chunks(name, bytes).await;
        if put.is_err() {
            // The store may be full, and half an object would keep it so.
            self.discard(name).await;
        }
        put
    }

    async fn put_chunks(&self, name: &str, bytes: &[u8]) -> Result<(), String> {
        let size = self.connection.client.max_payload().saturating_sub(HEADROOM).clamp(1, LARGEST_CHUNK);
        let put_chunk = async |offset: usize| {
            let chunk = [&(bytes.len() as u64).to_le_bytes(), &bytes[offset..bytes.len().min(offset + size)]];
            let sent = self.connection.jetstream.publish(self.subject(name, offset), chunk.concat().into());
            sent.await.map_err(|error| error.to_string())?.await.map(drop).map_err(|error| error.to_string())
        };
        let rest = iter((size..bytes.len()).step_by(size)).map(Ok);
        rest.try_for_each_concurrent(CHUNKS_AT_ONCE, &put_chunk).await?;
        // It comes last, so an object that can be found is whole.
        put_chunk(0).await
    }

    /// `None` where the object does not exist. The caller checks the content.
    pub async fn get(&self, name: &str) -> Result<Option<Bytes>, String> {
        let Some((length, first)) = self.find_chunk(name, 0).await? else { return Ok(None) };
        let offsets = (first.len()..length).step_by(first.len().max(1));
        let mut rest = iter(offsets).map(|offset| self.find_chunk(name, offset)).buffered(CHUNKS_AT_ONCE);
        let mut bytes = Vec::from(first);
        while let Some(chunk) = rest.try_next().await? {
            bytes.extend_from_slice(&chunk.ok_or("a part of it is missing")?.1);
        }
        Ok(Some(bytes.into()))
    }

    pub async fn exists(&self, name: &str) -> bool {
        matches!(self.ask_for_chunk(name, 0).await, Ok(Some(_)))
    }

    /// Deletes, if it can, every object whose name is or begins with these tokens. One that stays will expire.
    pub async fn discard(&self, name: &str) {
        if let Ok(stream) = self.connection.jetstream.get_stream_no_info(stream_name(self.bucket)).await
            && let Err(error) = stream.purge().filter(self.subject(name, '>')).await
        {
            tracing::debug!("cannot delete {name} from {}: {error}", self.bucket);
        }
    }

    /// The object's length, and its bytes from `offset`.
    async fn find_chunk(&self, name: &str, offset: usize) -> Result<Option<(usize, Bytes)>, String> {
        let mut backoff = Backoff::default();
        for look in 0..LOOKS {
            if look > 0 {
                backoff.wait().await;
            }
            if let Some(chunk) = self.ask_for_chunk(name, offset).await? {
                let length = chunk.first_chunk().map(|&length| u64::from_le_bytes(length));
                let length =
                    length.filter(|&length| length <= MAX_VALUE_BYTES as u64).ok_or("it is damaged")?;
                return Ok(Some((length as usize, chunk.slice(size_of::<u64>()..))));
            }
        }
        Ok(None)
    }

    /// A lost server gets its share of the requests until its cluster misses it, which can take a minute. So a
    /// request is soon repeated, and the first answer counts.
    async fn ask_for_chunk(&self, name: &str, offset: usize) -> Result<Option<Bytes>, String> {
        let subject =
            format!("$JS.API.DIRECT.GET.{}.{}", stream_name(self.bucket), self.subject(name, offset));
        let ask =
            async || (Instant::now(), self.connection.client.request(subject.clone(), Bytes::new()).await);
        let first = (self.usual_delay.get() * REPEAT_FACTOR).clamp(SHORTEST_REPEAT, LONGEST_REPEAT);
        let (mut requests, mut backoff) = (FuturesUnordered::new(), Backoff::new(first, LONGEST_REPEAT));
        let (asked, reply) = loop {
            requests.push(ask());
            tokio::select! {
                biased;
                Some(answered) = requests.next() => break answered,
                () = backoff.wait() => {}
            }
        };
        let reply = reply.map_err(|error| error.to_string())?;
        self.usual_delay.update(|usual| (usual * 3 + asked.elapsed()) / 4);
        match reply.status {
            None => Ok(Some(reply.payload)),
            Some(StatusCode::NOT_FOUND) => Ok(None),
            Some(status) => Err(format!("{status} {}", reply.description.unwrap_or_default())),
        }
    }
}

fn stream_name(bucket: &str) -> String {
    format!("OBJ_{bucket}")
}
