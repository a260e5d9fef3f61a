//! Input that outlives the call that gave it.

use amplay_core::Input;
use std::time::Duration;

/// A copy of an [`Input`], to keep or to hand to another thread.
#[derive(Clone, Debug)]
pub struct Stored {
    /// The input without its bytes.
    shell: Input<'static>,
    payload: Vec<u8>,
}

impl Stored {
    /// Reuses the memory of `spare`.
    pub fn in_place_of(input: Input, spare: Option<Self>) -> Self {
        let mut payload = spare.map(|spare| spare.payload).unwrap_or_default();
        input.payload().unwrap_or_default().clone_into(&mut payload);
        Self { shell: input.with_payload(&[]), payload }
    }

    pub fn as_input(&self) -> Input<'_> {
        self.shell.with_payload(&self.payload)
    }

    pub fn time(&self) -> Option<Duration> {
        self.shell.time()
    }

    /// The memory that the copy takes, in bytes.
    pub fn weight(&self) -> usize {
        self.payload.capacity() + size_of::<Self>()
    }
}

impl From<Input<'_>> for Stored {
    fn from(input: Input) -> Self {
        Self::in_place_of(input, None)
    }
}
