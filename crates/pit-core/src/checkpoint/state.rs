//! The states that sections hold, and their encoding: MessagePack, with the names of all fields.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::legacy::Record;

/// What a section can hold. A field that a later release adds needs `#[serde(default)]`, and no new format version.
pub trait State: Clone + Serialize + DeserializeOwned + 'static {}

impl<T: Clone + Serialize + DeserializeOwned + 'static> State for T {}

pub(crate) fn encode(state: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec_named(state).expect("a state holds only numbers, text and lists")
}

/// A section's state.
#[derive(Default)]
pub(super) enum Contents {
    /// Its computation has begun, and has kept nothing yet.
    #[default]
    Empty,
    /// As it was in the file.
    Encoded(Vec<u8>),
    /// As it was in a file of version 1 or 2.
    Legacy(Record),
    /// Most states are replaced before the next save, so they are encoded only for that.
    Kept(Box<dyn Fn() -> Vec<u8>>),
}

impl Contents {
    pub(super) fn keep(state: impl State) -> Self {
        Self::Kept(Box::new(move || encode(&state)))
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Empty | Self::Legacy(_) => Vec::new(),
            Self::Encoded(bytes) => bytes.clone(),
            Self::Kept(encode) => encode(),
        }
    }
}

/// A section, as the journal and the file have it.
pub(super) struct Entry {
    pub(super) name: String,
    /// A hash of what its computation began with.
    pub(super) key: u64,
    pub(super) contents: Contents,
}
