//! What a worker keeps between tasks, within a memory bound.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

type Key = (TypeId, Vec<u8>);

struct Entry {
    value: Arc<dyn Any + Send + Sync>,
    bytes: usize,
    last_used: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheCounts {
    pub hits: u64,
    pub misses: u64,
    pub bytes: usize,
}

#[derive(Default)]
struct State {
    entries: HashMap<Key, Entry>,
    counts: CacheCounts,
    clock: u64,
}

/// Values that are pure functions of their keys; the least recently used go first.
pub struct Cache {
    max_bytes: usize,
    state: Mutex<State>,
}

impl Cache {
    pub fn new(max_bytes: usize) -> Self {
        Self { max_bytes, state: Mutex::default() }
    }

    fn with<T>(&self, action: impl FnOnce(&mut State) -> T) -> T {
        action(&mut self.state.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn counts(&self) -> CacheCounts {
        self.with(|state| state.counts)
    }

    pub fn get<T: Any + Send + Sync>(&self, key: &[u8]) -> Option<Arc<T>> {
        self.with(|state| {
            state.clock += 1;
            let Some(entry) = state.entries.get_mut(&(TypeId::of::<T>(), key.to_vec())) else {
                state.counts.misses += 1;
                return None;
            };
            state.counts.hits += 1;
            entry.last_used = state.clock;
            entry.value.clone().downcast().ok()
        })
    }

    /// Keeps `value`, which takes about `bytes` of memory, unless that alone exceeds the bound.
    pub fn insert<T: Any + Send + Sync>(&self, key: &[u8], value: Arc<T>, bytes: usize) {
        if bytes > self.max_bytes {
            return;
        }
        self.with(|state| {
            state.clock += 1;
            let entry = Entry { value, bytes, last_used: state.clock };
            let replaced = state.entries.insert((TypeId::of::<T>(), key.to_vec()), entry);
            state.counts.bytes = state.counts.bytes + bytes - replaced.map_or(0, |old| old.bytes);
            while state.counts.bytes > self.max_bytes {
                let oldest = state.entries.iter().min_by_key(|(_, entry)| entry.last_used);
                let Some(key) = oldest.map(|(key, _)| key.clone()) else { break };
                state.counts.bytes -= state.entries.remove(&key).map_or(0, |entry| entry.bytes);
            }
        });
    }

    /// The value for `key`, built with its size in bytes if it is not kept. No lock is held while
    /// building: under rayon, a waiting thread could be the one that the builder needs.
    pub fn get_or_build<T: Any + Send + Sync, E>(
        &self,
        key: &[u8],
        build: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Arc<T>, E> {
        if let Some(value) = self.get(key) {
            return Ok(value);
        }
        let (value, bytes) = build()?;
        let value = Arc::new(value);
        self.insert(key, value.clone(), bytes);
        Ok(value)
    }
}
